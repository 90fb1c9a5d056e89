import js from "@eslint/js";
import globals from "globals";

// Paths are from the repository's root, where `npm run lint` runs this.
export default [
  js.configs.recommended,
  { rules: { eqeqeq: "error", "no-var": "error", "prefer-const": "error" } },
  { files: ["dashboard/assets/*.js"], languageOptions: { sourceType: "script", globals: globals.browser } },
  { files: ["ci/browser/*.js"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
];
