// The colours of the page's light or dark scheme, for what CSS does not draw.
const theme = (() => {
  const dark = matchMedia("screen and (prefers-color-scheme: dark)");
  // Those of the page's colours that would sink into a dark background.
  const LIGHTER = {"#0072b2": "#4da9e8", "#555555": "#b0b0b0", "#8c6d31": "#c9a560",
                   "#5b6675": "#aab3bf", "#0b7c8c": "#45c0d1", "#8a4fb0": "#bb8ae0",
                   "#a86b00": "#e6a93c", "#b3261e": "#f0776f"};
  return {
    named: name => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim(),
    visible: colour => (dark.matches && LIGHTER[colour]) || colour,
    onChange: redraw => dark.addEventListener("change", redraw),
  };
})();
