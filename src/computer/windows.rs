//! The calls to Windows for which no small crate has a safe form.
//!
//! This is the only `unsafe` code in pipebench. It is sound because no call keeps a pointer to memory
//! that can go away: every text is a constant, and every structure is read or filled during its call.
//! The window and its messages stay on the thread that made them. The window's procedure touches only
//! a `OnceLock`, and cannot unwind into Windows.
#![allow(unsafe_code)]

use std::ptr::{null, null_mut};
use std::sync::{OnceLock, mpsc};
use std::time::Duration;

use crossterm_winapi::{ConsoleMode, Handle};
use windows_sys::Win32::Foundation::{HWND, LPARAM, LRESULT, WPARAM};
use windows_sys::Win32::Media::{timeBeginPeriod, timeEndPeriod};
use windows_sys::Win32::System::Console::{ENABLE_EXTENDED_FLAGS, ENABLE_QUICK_EDIT_MODE};
use windows_sys::Win32::System::LibraryLoader::GetModuleHandleW;
use windows_sys::Win32::System::Power::{
    ES_CONTINUOUS, ES_DISPLAY_REQUIRED, ES_SYSTEM_REQUIRED, SetThreadExecutionState,
};
use windows_sys::Win32::System::Shutdown::ShutdownBlockReasonCreate;
use windows_sys::Win32::System::Threading::{
    GetCurrentProcess, PROCESS_POWER_THROTTLING_CURRENT_VERSION,
    PROCESS_POWER_THROTTLING_EXECUTION_SPEED, PROCESS_POWER_THROTTLING_IGNORE_TIMER_RESOLUTION,
    PROCESS_POWER_THROTTLING_STATE, ProcessPowerThrottling, SetProcessInformation,
    SetProcessShutdownParameters,
};
use windows_sys::Win32::UI::WindowsAndMessaging::{
    CreateWindowExW, DefWindowProcW, DispatchMessageW, GetMessageW, MSG, RegisterClassW,
    WM_ENDSESSION, WM_QUERYENDSESSION, WNDCLASSW,
};
use windows_sys::w;

/// The clock's tick, in milliseconds. The usual tick of 15.6 ms is longer than a whole Modbus exchange.
const FINE_TICK: u32 = 1;
/// The highest shutdown rank that a program may take. Windows asks such a program to end before the others.
const ASKED_FIRST: u32 = 0x3FF;
/// The longest time for which a stop is tried. The Windows session must not end before that.
const LONGEST_STOP: Duration = Duration::from_secs(100);

static SESSION_ENDS: OnceLock<fn()> = OnceLock::new();

pub fn stay_awake_during(wait: impl FnOnce()) {
    // Windows 11 slows a program whose window is hidden, unless the program says otherwise.
    let never_throttled = PROCESS_POWER_THROTTLING_STATE {
        Version: PROCESS_POWER_THROTTLING_CURRENT_VERSION,
        ControlMask: PROCESS_POWER_THROTTLING_EXECUTION_SPEED
            | PROCESS_POWER_THROTTLING_IGNORE_TIMER_RESOLUTION,
        StateMask: 0,
    };
    // SAFETY: The one pointer is to a live structure of the stated size.
    unsafe {
        // Many laptops suspend their programs as soon as the display goes dark.
        SetThreadExecutionState(ES_CONTINUOUS | ES_SYSTEM_REQUIRED | ES_DISPLAY_REQUIRED);
        timeBeginPeriod(FINE_TICK);
        SetProcessInformation(
            GetCurrentProcess(),
            ProcessPowerThrottling,
            (&raw const never_throttled).cast(),
            size_of_val(&never_throttled) as u32,
        );
    }
    let had_quick_edit = set_quick_edit(false);
    wait();
    had_quick_edit.and_then(set_quick_edit);
    // SAFETY: Both calls take only numbers.
    unsafe {
        timeEndPeriod(FINE_TICK);
        SetThreadExecutionState(ES_CONTINUOUS);
    }
}

/// Switches QuickEdit on or off. Returns whether it was on, or `None` if there is no console. With QuickEdit
/// on, a click begins a selection, and the next Esc or Ctrl-C only ends that selection.
fn set_quick_edit(on: bool) -> Option<bool> {
    let console = ConsoleMode::from(Handle::current_in_handle().ok()?);
    let before = console.mode().ok()?;
    let others = before & !ENABLE_QUICK_EDIT_MODE | ENABLE_EXTENDED_FLAGS;
    console.set_mode(if on { others | ENABLE_QUICK_EDIT_MODE } else { others }).ok()?;
    Some(before & ENABLE_QUICK_EDIT_MODE != 0)
}

/// Calls `tell` when the user logs off or the computer shuts down, and makes Windows wait for the program to
/// end. This program loads user32.dll, so Windows reports those events to it only through a window.
pub fn watch_the_session(tell: fn()) {
    if SESSION_ENDS.set(tell).is_err() {
        return;
    }
    let (ready, until_ready) = mpsc::channel::<()>();
    std::thread::spawn(move || {
        let mut message = MSG::default();
        // SAFETY: The texts are constants, and `class` and `message` outlive the calls that use them.
        unsafe {
            let class = WNDCLASSW {
                lpfnWndProc: Some(on_message),
                hInstance: GetModuleHandleW(null()),
                lpszClassName: w!("pipebench"),
                ..WNDCLASSW::default()
            };
            RegisterClassW(&raw const class);
            // The window has no parent and is never shown. A message-only window would not be told of a
            // log-off.
            let (name, none) = (class.lpszClassName, null_mut());
            CreateWindowExW(0, name, name, 0, 0, 0, 0, 0, none, none, class.hInstance, null());
            SetProcessShutdownParameters(ASKED_FIRST, 0);
            drop(ready);
            while GetMessageW(&raw mut message, none, 0, 0) > 0 {
                DispatchMessageW(&raw const message);
            }
        }
    });
    let _ = until_ready.recv();
}

unsafe extern "system" fn on_message(
    window: HWND,
    message: u32,
    first: WPARAM,
    second: LPARAM,
) -> LRESULT {
    let tell = || SESSION_ENDS.get().into_iter().for_each(|tell| tell());
    match message {
        WM_QUERYENDSESSION => {
            tell();
            // SAFETY: The window is this thread's own, and the text is a constant.
            unsafe { ShutdownBlockReasonCreate(window, w!("pipebench is stopping its pump.")) };
            1
        }
        // Windows ends the program as soon as this call returns, so the call waits. The program ends by itself
        // once the rig is safe.
        WM_ENDSESSION if first != 0 => {
            tell();
            std::thread::sleep(LONGEST_STOP);
            0
        }
        // SAFETY: These are the arguments that Windows has just passed.
        _ => unsafe { DefWindowProcW(window, message, first, second) },
    }
}
