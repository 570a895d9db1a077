// A tree that collapses and filters with no help from the kernel; see tree.py.

import { element, legible, themeOf, watchTheme } from "../workbench/plots/diagram.js";

/** @typedef {{key: string, text: string, depth: number, colour: string}} Row In the tree's order. */

/** @param {import("./host.js").Host} host */
function render({ model, el }) {
  const bar = element("div", "wb-outline-bar", el);
  const filter = element("input", "wb-filter", bar);
  const fold = element("button", "jupyter-button wb-collapse", bar);
  const list = element("div", "wb-rows", el);
  const ending = new AbortController();
  /** @type {Set<string>} */
  const collapsed = new Set();
  /** @type {() => Row[]} */
  const all = () => model.get("rows");

  /** For each row, the indices of those above it in the tree. */
  const ancestry = () => {
    /** @type {number[]} */
    const path = [];
    return all().map((row, index) => {
      path.splice(row.depth, Infinity, index);
      return path.slice(0, -1);
    });
  };

  /** A filter shows the rows that match, wherever they are, and those that lead to them. */
  const visible = () => {
    const [rows, above] = [all(), ancestry()];
    const wanted = filter.value.trim().toLowerCase();
    if (!wanted) return rows.map((_, k) => !above[k].some((j) => collapsed.has(rows[j].key)));
    const hits = rows.map((row) => row.text.toLowerCase().includes(wanted));
    const kept = new Set(hits.flatMap((hit, k) => (hit ? [...above[k], k] : [])));
    return rows.map((_, k) => kept.has(k));
  };

  const draw = () => {
    const [rows, shown, { dark }] = [all(), visible(), themeOf(el)];
    const drawn = document.createDocumentFragment();
    for (const [index, { key, text, depth, colour }] of rows.entries()) {
      if (!shown[index]) continue;
      const row = drawn.appendChild(element("div", "wb-item"));
      const [twisty, open] = [element("span", "wb-twisty", row), !collapsed.has(key)];
      [row.role, row.ariaLevel, row.title] = ["treeitem", String(depth + 1), text];
      [row.dataset.key, row.style.paddingLeft] = [key, `${12 * depth}px`];
      if (colour) element("span", "wb-swatch", row).style.background = legible(colour, dark);
      row.append(text);
      row.onclick = () => {
        mark(key);
        model.send({ type: "select", key });
      };
      if (!(rows[index + 1]?.depth > depth) || filter.value.trim()) continue;
      [twisty.textContent, row.ariaExpanded] = [open ? "▾" : "▸", String(open)];
      twisty.onclick = (event) => {
        event.stopPropagation();
        if (!collapsed.delete(key)) collapsed.add(key);
        draw();
      };
    }
    list.replaceChildren(drawn);
    fold.textContent = collapsed.size ? "Expand all" : "Collapse all";
    mark(model.get("chosen"));
  };

  /** @param {string} key */
  const mark = (key) => {
    const rows = [...list.querySelectorAll("div")];
    for (const row of rows) row.ariaSelected = String(row.dataset.key === key);
    return rows.find((row) => row.dataset.key === key);
  };

  const reveal = () => {
    const index = all().findIndex((row) => row.key === model.get("chosen"));
    const opened = (ancestry()[index] ?? []).filter((k) => collapsed.delete(all()[k].key));
    if (opened.length) draw();
    const row = mark(model.get("chosen"));
    if (!row) return;
    const least = row.offsetTop + row.offsetHeight - list.clientHeight;
    list.scrollTop = Math.max(least, Math.min(list.scrollTop, row.offsetTop));
  };

  [list.role, filter.type, filter.oninput] = ["tree", "text", draw];
  filter.placeholder = filter.ariaLabel = "Filter by name, label or kind";
  fold.onclick = () => {
    if (collapsed.size) collapsed.clear();
    else for (const row of all()) collapsed.add(row.key);
    draw();
  };
  const resized = new ResizeObserver(reveal); // also when its tab comes forward
  resized.observe(list);
  watchTheme(draw, ending.signal);
  model.on("change:rows", draw);
  model.on("change:chosen", reveal);
  draw();
  return () => {
    resized.disconnect();
    ending.abort();
  };
}

export default { render };
