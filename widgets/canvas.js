// Shows the pictures that the kernel draws, and plays their frames; see canvas.py and player.py.

import { element, themeOf, watchTheme } from "../workbench/plots/diagram.js";

/** @typedef {import("./host.js").Model} Model @typedef {[number, number]} Place */

const RATE = 24; // frames a second
const NEAR = 12; // pixels from the pointer within which a target is read out
const STILL = 5; // pixels that the pointer may move during a click; more is a drag
const RESIZED = 100; // milliseconds after the last change of size at which the kernel is told

/** A canvas with the latest picture, which keeps its proportions. */
class Screen {
  /** @type {ImageBitmap | null} */
  #image = null;
  #asked = 0;
  #shown = 0;

  /** @param {HTMLElement} parent */
  constructor(parent) {
    this.canvas = element("canvas", "", parent);
  }

  /** @param {BlobPart} png */
  async show(png) {
    const turn = ++this.#asked;
    const image = await createImageBitmap(new Blob([png], { type: "image/png" }));
    if (turn < this.#shown) return image.close();
    this.#image?.close();
    [this.#shown, this.#image] = [turn, image];
    if (this.canvas.width !== image.width || this.canvas.height !== image.height) {
      [this.canvas.width, this.canvas.height] = [image.width, image.height];
    }
    const pen = this.canvas.getContext("2d");
    pen?.clearRect(0, 0, image.width, image.height);
    pen?.drawImage(image, 0, 0);
    this.canvas.dataset.shown = String(Number(this.canvas.dataset.shown ?? 0) + 1);
  }

  /** The picture's width and height on the page. @returns {Place} */
  get size() {
    const { width, height, clientWidth, clientHeight } = this.canvas;
    const scale = Math.min(clientWidth / width, clientHeight / height);
    return [scale * width, scale * height];
  }

  /** In shares of the picture, from its lower left corner. @param {MouseEvent} event @returns {Place} */
  place(event) {
    const [box, [width, height]] = [this.canvas.getBoundingClientRect(), this.size];
    return [
      0.5 + (event.clientX - box.left - box.width / 2) / width,
      0.5 - (event.clientY - box.top - box.height / 2) / height,
    ];
  }
}

/** Click, drag to zoom or to turn, and hover. @param {Model} model @param {HTMLElement} area @param {Screen} screen */
function listen(model, area, screen) {
  const [band, tip] = [element("div", "wb-band", area), element("div", "wb-tip", area)];
  const fit = element("button", "jupyter-button wb-unzoom", area);
  /** @type {PointerEvent | null} */
  let press = null;
  let [dragged, awaited] = [false, false];
  /** @type {(event: PointerEvent) => void} */
  const readOut = (event) => {
    const [[x, y], [width, height]] = [screen.place(event), screen.size];
    /** @type {[number, number, string][]} */
    const targets = model.get("about").targets;
    const gaps = targets.map(([a, b]) => Math.hypot((a - x) * width, (b - y) * height));
    const least = Math.min(NEAR, ...gaps);
    const near = targets.filter((_, k) => gaps[k] < NEAR && gaps[k] < least + 1).slice(0, 4);
    tip.textContent = near.map((target) => target[2]).join("\n");
    tip.style.inset = y < 0.5 ? "2px auto auto 2px" : "auto auto 2px 2px";
    screen.canvas.style.cursor = near.length ? "pointer" : "";
  };
  screen.canvas.onpointerdown = (event) => {
    if (event.button !== 0) return;
    [press, dragged] = [event, false];
    screen.canvas.setPointerCapture(event.pointerId);
  };
  screen.canvas.onpointermove = (event) => {
    if (!press) return readOut(event);
    const [across, down] = [event.clientX - press.clientX, event.clientY - press.clientY];
    dragged ||= Math.hypot(across, down) > STILL;
    if (dragged && !model.get("about").turns) {
      const corner = area.getBoundingClientRect();
      band.style.cssText = `display: block; width: ${Math.abs(across)}px;
        height: ${Math.abs(down)}px; left: ${Math.min(event.clientX, press.clientX) - corner.left}px;
        top: ${Math.min(event.clientY, press.clientY) - corner.top}px`;
    } else if (dragged && !awaited) {
      // One turn at a time, so that they never pile up behind a slow picture.
      model.send({ type: "drag", from: screen.place(press), to: screen.place(event) });
      [press, awaited] = [event, true];
    }
  };
  screen.canvas.onpointerup = (event) => {
    if (press) {
      const [from, to] = [screen.place(press), screen.place(event)];
      model.send({ type: dragged ? "drag" : "click", from, to });
    }
    [press, awaited, band.style.cssText] = [null, false, ""];
  };
  screen.canvas.onpointerleave = () => tip.replaceChildren();
  fit.textContent = "Fit";
  fit.onclick = () => model.send({ type: "fit" });
  const update = () => {
    const about = model.get("about");
    [fit.hidden, area.style.opacity] = [!about.zoomed, about.stale ? "0.4" : ""];
    screen.canvas.ariaLabel = about.words;
  };
  model.on("change:png", () => (awaited = false));
  model.on("change:about", update);
  update();
}

/**
 * Play and a time slider. The kernel sends each frame once, and the page then sets the pace.
 * @param {Model} model @param {HTMLElement} parent @param {Screen} screen @param {AbortSignal} ended
 */
function addPlayer(model, parent, screen, ended) {
  const row = element("div", "wb-player", parent);
  const play = element("button", "jupyter-button wb-play", row);
  const slider = element("input", "wb-time", row);
  const clock = element("span", "wb-clock", row);
  /** @type {BlobPart[] | null} */
  let frames = null;
  let [film, playing, due] = [{ serial: -1, times: [""], frame: 0, loops: false }, 0, 0];
  const want = () => {
    if (!frames) model.send({ type: "frames", first: slider.valueAsNumber });
    frames ??= [];
    return frames;
  };
  /** @param {number} index */
  const go = (index) => {
    const frame = want()[index];
    if (frame) screen.show(frame);
    [slider.valueAsNumber, clock.textContent] = [index, film.times[index]];
  };
  /** @param {boolean} on */
  const setPlaying = (on) => {
    cancelAnimationFrame(playing);
    playing = on ? requestAnimationFrame(tick) : 0;
    [play.textContent, play.ariaLabel] = on ? ["❚❚", "Pause"] : ["▶", "Play"];
  };
  const rest = () => {
    setPlaying(false);
    model.send({ type: "seek", frame: slider.valueAsNumber });
  };
  /** @param {number} now */
  function tick(now) {
    const last = film.times.length - 1;
    const next = (slider.valueAsNumber % last) + 1;
    playing = requestAnimationFrame(tick);
    if (now < due || !want()[next]) return;
    due = Math.max(due + 1000 / RATE, now);
    go(next);
    if (next === last && !film.loops) rest();
  }
  const update = () => {
    const latest = model.get("film");
    if (latest.serial !== film.serial) {
      // Play may have been pressed while this picture was on its way, so it goes on if it can.
      frames = null;
      setPlaying(playing > 0 && latest.times.length > 1);
    }
    film = latest;
    row.hidden = film.times.length < 2;
    slider.max = String(film.times.length - 1);
    if (!playing) [slider.valueAsNumber, clock.textContent] = [film.frame, film.times[film.frame]];
  };
  [slider.type, slider.ariaLabel] = ["range", "The time shown"];
  slider.oninput = () => {
    setPlaying(false);
    go(slider.valueAsNumber);
  };
  slider.onchange = rest;
  play.onclick = () => (playing ? rest() : setPlaying(true));
  model.on("change:film", update);
  model.on("msg:custom", ({ serial, index }, [png]) => {
    if (frames && serial === film.serial) frames[index] = png;
  });
  ended.addEventListener("abort", () => setPlaying(false));
  update();
}

/** @param {import("./host.js").Host} host */
function render({ model, el }) {
  const area = element("div", "wb-picture", el);
  const [screen, ending] = [new Screen(area), new AbortController()];
  let [timer, told] = [0, ""];
  const measure = () => {
    clearTimeout(timer);
    timer = setTimeout(() => {
      const shape = [area.clientWidth, area.clientHeight, devicePixelRatio, themeOf(el).dark];
      if (area.clientWidth && String(shape) !== told) model.send({ type: "shape", shape });
      told = String(shape);
    }, RESIZED);
  };
  const show = () => model.get("png")?.byteLength && screen.show(model.get("png"));
  const resized = new ResizeObserver(measure);
  screen.canvas.role = "img";
  resized.observe(area);
  watchTheme(measure, ending.signal);
  listen(model, area, screen);
  addPlayer(model, el, screen, ending.signal);
  model.on("change:png", show);
  show();
  return () => {
    clearTimeout(timer);
    resized.disconnect();
    ending.abort();
  };
}

export default { render };
