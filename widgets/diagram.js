// Ties the diagram to the kernel; see diagram.py.

import { Diagram } from "../workbench/plots/diagram.js";

const SETTLED = 200; // milliseconds after a zoom at which the kernel is told of it

/** @param {import("./host.js").Host} host */
function render({ model, el }) {
  let [timer, told] = [0, ""];
  const diagram = new Diagram(el, {
    onselect: (point, byKey) => model.send({ type: "select", point, byKey }),
    onview(view) {
      clearTimeout(timer);
      timer = setTimeout(() => {
        if (told !== JSON.stringify(view)) model.send({ type: "view", view });
        told = JSON.stringify(view);
      }, SETTLED);
    },
  });
  const show = () => {
    const { words, order, changed, ...rest } = model.get("latest");
    const snapshot = model.get("snapshot");
    if (!order) return diagram.say(words ?? "");
    const lines = order.map((/** @type {string} */ key) => changed[key] ?? snapshot[key]);
    diagram.show({ ...rest, lines });
  };
  const select = () => diagram.select(model.get("selected"));
  const light = () => diagram.light(model.get("lit"));
  model.on("change:latest", show);
  model.on("change:snapshot", show);
  model.on("change:selected", select);
  model.on("change:lit", light);
  Object.assign(el, { diagram }); // for scripts that drive the page
  show();
  select();
  light();
  return () => {
    clearTimeout(timer);
    diagram.destroy();
  };
}

export default { render };
