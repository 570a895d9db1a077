// Brings a report's diagrams to life. page.py puts the diagram's module in place of this import.
import { Diagram } from "../plots/diagram.js";

/** Show the card of a point below its diagram. @param {Element} panel @param {number} point */
function showCard(panel, point) {
  const card = document.getElementById(`point-${point}`);
  const words = `Point ${point} has no pictures in this report. Click a point with a marker.`;
  panel.replaceChildren(...(card ? card.cloneNode(true).childNodes : [words]));
}

for (const figure of document.querySelectorAll(".diagram")) {
  const [host, panel, data] = [".live", ".chosen", "script"].map((s) => figure.querySelector(s));
  if (host instanceof HTMLElement && panel && data) {
    const diagram = new Diagram(host, { onselect: (point) => showCard(panel, point) });
    diagram.show(JSON.parse(data.textContent ?? ""));
    figure.classList.add("alive"); // last, so that the still figure stays if any of this fails
    Object.assign(figure, { diagram });
  }
}
