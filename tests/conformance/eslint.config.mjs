import js from "@eslint/js";

// tsc finds undefined names, since it knows the browser's own.
export default [js.configs.recommended, { languageOptions: { sourceType: "script" }, rules: { "no-undef": "off", eqeqeq: "error" } }];
