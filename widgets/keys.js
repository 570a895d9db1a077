// Sends the keys that are pressed in a workbench, outside its fields and lists; see bench.py.

/** @param {import("./host.js").Host} host */
function render({ model, el }) {
  const ending = new AbortController();
  const { signal } = ending;
  /** @type {(event: Event) => HTMLElement | null} The workbench, if the event happened in it. */
  const benchOf = (event) => {
    const bench = /** @type {HTMLElement | null} */ (el.closest(".wb-bench"));
    return event.target instanceof Element && bench?.contains(event.target) ? bench : null;
  };
  // On the document, since a view is drawn before it has a place in the page.
  document.addEventListener(
    "click",
    (event) => {
      const bench = benchOf(event);
      if (!bench || /** @type {Element} */ (event.target).closest("input, select, .wbd")) return;
      bench.tabIndex = -1;
      bench.dataset.lmSuppressShortcuts = "true"; // or JupyterLab would take the keys
      // A button that is disabled while it has the focus would swallow them.
      if (event.detail) bench.focus({ preventScroll: true });
    },
    { signal },
  );
  document.addEventListener(
    "keydown",
    (event) => {
      const key = (event.shiftKey ? "Shift+" : "") + event.key;
      const typed = /** @type {Element} */ (event.target).closest?.("input, select, .lm-TabBar");
      if (!benchOf(event) || typed || event.ctrlKey || event.metaKey || event.altKey) return;
      if (!model.get("bound").includes(key)) return;
      event.preventDefault();
      if (!event.repeat || key.includes("Arrow")) model.send({ type: "key", key });
    },
    { signal },
  );
  return () => ending.abort();
}

export default { render };
