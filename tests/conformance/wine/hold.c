/* Opens a file as Excel does, says how that went, and holds it until the input ends. */
#include <stdio.h>
#include <windows.h>

static BOOL opens(const char *path, DWORD access, DWORD sharing) {
    return CreateFileA(path, access, sharing, NULL, OPEN_EXISTING, 0, NULL) != INVALID_HANDLE_VALUE;
}

int main(int count, char **words) {
    if (count != 2) return 2;
    if (opens(words[1], GENERIC_READ | GENERIC_WRITE, FILE_SHARE_READ)) puts("held");
    else if (opens(words[1], GENERIC_WRITE, FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE)) puts("unguarded");
    else if (opens(words[1], GENERIC_READ, FILE_SHARE_READ | FILE_SHARE_WRITE)) puts("read-only");
    else puts("refused");
    fflush(stdout);
    getchar();
    return 0;
}
