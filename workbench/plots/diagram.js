// Draws a bifurcation diagram on a canvas. It needs no library, no build step and no kernel.
// What is drawn is decided in description.py, and arrives as browser.py packs it.
// The user's names reach the page only through fillText and textContent.

/**
 * @typedef {[number, number]} Pair
 * @typedef {{name: string, width: number, dashes: Pair[]}} Stroke
 * @typedef {{title: string, colour: string, outline: Pair[]}} Kind
 * @typedef {{point: number, branch: number, kind: string, label: string, places: Pair[]}} Mark
 * @typedef {{text: string, colour: string, stroke: string, beads: boolean, kind: string,
 *   branch: number | null}} Entry
 *
 * @typedef {object} PackedLine A branch. Its arrays are in base 64.
 * @property {number} branch
 * @property {string} title
 * @property {string} family
 * @property {string} colour
 * @property {boolean} beads
 * @property {number} first 1 if the first point is the one that the branch left, else 0.
 * @property {string} ids
 * @property {string} x For an envelope, all the least values and then all the greatest.
 * @property {string} y
 * @property {string} verdicts For each point, an index into the data's `verdicts`.
 * @property {string} strokes For each segment, an index into its `strokes`.
 * @property {string} shades The same into its `palette`; empty for a line of one colour.
 *
 * @typedef {object} Data
 * @property {string} x
 * @property {string} y
 * @property {boolean} allZero
 * @property {PackedLine[]} lines
 * @property {Mark[]} marks
 * @property {Entry[]} legend
 * @property {string[]} palette
 * @property {{quantity: string, low: number, high: number} | null} scale
 * @property {Record<string, Kind>} kinds
 * @property {Stroke[]} strokes
 * @property {number} dashPeriod
 * @property {number} steep
 * @property {(string | null)[]} verdicts
 *
 * @typedef {{line: Line, row: number}} Hit
 * @typedef {{xlim: Pair, ylim: Pair, xlog: boolean, ylog: boolean, labels: boolean}} View
 * @typedef {{points: number[], rule: {quantity: string, value: number} | null}} Lit
 *
 * @typedef {object} Options
 * @property {(point: number, byKey: boolean) => void} [onselect]
 * @property {(view: View) => void} [onview] Called when the axes' ranges or scales have changed.
 */

const FONT = "11px system-ui, sans-serif";
const ACCENT = "#f5b800";
const REACH = 12; // pixels from the pointer within which a point or a line is hit
const SLIP = 4; // pixels that the pointer may move during a click; more is a drag
const FINE = 0.6; // pixels: a shorter segment is merged with the next
const BEAD_GAP = 15; // pixels between the circles on a branch of orbits, at least
const MOST_LABELS = 200; // more would find no room, and the search would slow a zoom
const FLAT = 1e-11; // of the values' size: a narrower range is rounding, and is not magnified
const STYLE = `
.wbd { display: flex; height: 100%; min-height: 160px; font: ${FONT}; outline: none; }
.wbd-area { position: relative; flex: 1; min-width: 0; overflow: hidden; touch-action: none; }
.wbd-area canvas { position: absolute; inset: 0; width: 100%; height: 100%; }
.wbd-tools { position: absolute; top: 0; right: 6px; display: flex; gap: 2px; }
.wbd button { font: inherit; color: inherit; background: none; border: 0; border-radius: 3px;
  padding: 1px 5px; cursor: pointer; }
.wbd button:hover, .wbd button[aria-pressed=true] { background: rgb(128 128 128 / 22%); }
.wbd button:disabled { opacity: 0.4; background: none; cursor: default; }
.wbd-tip { position: absolute; padding: 3px 6px; max-width: 70%; white-space: pre-wrap;
  overflow-wrap: anywhere; border: 1px solid #8888; border-radius: 3px; pointer-events: none; }
.wbd-note { position: absolute; inset: 40% 10% auto; text-align: center; opacity: 0.7;
  font-size: 12px; white-space: pre-wrap; pointer-events: none; }
.wbd-legend { flex: none; max-width: min(26%, 190px); display: flex; flex-direction: column;
  gap: 6px; padding-top: 18px; }
.wbd-legend > div { flex: none; max-height: 100%; overflow: hidden auto; scrollbar-width: thin; }
.wbd-legend > .wbd-branches { flex: 0 1 auto; min-height: 16px; position: relative; }
.wbd-legend .wbd-entry { display: block; width: 100%; box-sizing: border-box; padding: 0 4px 0 2px;
  line-height: 15px; text-align: left; white-space: nowrap; overflow: hidden;
  text-overflow: ellipsis; }
.wbd-entry canvas { width: 28px; height: 14px; margin-right: 4px; vertical-align: -3px; }
`;

/** One axis: from values to pixels, through the logarithm if it has one. */
class Axis {
  log = false;
  /** @type {Pair} In decades, on a logarithmic axis. */
  range = [0, 1];
  /** @type {Pair} The pixels at the range's two ends. */
  ends = [0, 1];

  /** @param {number} value */
  scaled(value) {
    return this.log ? (value > 0 ? Math.log10(value) : NaN) : value;
  }

  /** @param {number} value */
  pixel(value) {
    const share = (this.scaled(value) - this.range[0]) / (this.range[1] - this.range[0]);
    return this.ends[0] + share * (this.ends[1] - this.ends[0]);
  }

  /** @returns {Pair} */
  get limits() {
    return this.log ? [10 ** this.range[0], 10 ** this.range[1]] : [...this.range];
  }

  /** Let what now lies between two pixels fill the axis. @param {number} from @param {number} to */
  zoom(from, to) {
    const [low, high] = this.range;
    const [a, b] = [from, to]
      .map((pixel) => low + ((pixel - this.ends[0]) / (this.ends[1] - this.ends[0])) * (high - low))
      .sort((p, q) => p - q);
    const size = Math.max(Math.abs(a), Math.abs(b));
    if (b - a > Math.max(size * FLAT, 1e-290) && size < (this.log ? 300 : 1e300)) {
      this.range = [a, b];
    }
  }

  /** @param {Float64Array[]} arrays */
  fit(arrays) {
    let [low, high] = [Infinity, -Infinity];
    for (const values of arrays) {
      for (const value of values) {
        const scaled = this.scaled(value);
        if (Number.isFinite(scaled)) [low, high] = [Math.min(low, scaled), Math.max(high, scaled)];
      }
    }
    if (low > high) [low, high] = [0, 1];
    const size = Math.max(Math.abs(low), Math.abs(high));
    const room = high - low > 100 * FLAT * size ? 0.05 * (high - low) : 0.1 * size || 1;
    this.range = [low - room, high + room];
  }

  /** @param {number} spacing Pixels between ticks, at least. @returns {[number, string][]} */
  ticks(spacing) {
    const count = Math.max(2, Math.abs(this.ends[1] - this.ends[0]) / spacing);
    const [low, high] = this.limits;
    const [first, last] = this.range;
    /** @type {number[]} */
    const values = [];
    if (this.log && last - first > 1) {
      const stride = Math.ceil((last - first) / count);
      const factors = 3 * (last - first) < count ? [1, 2, 5] : [1];
      for (let k = stride * Math.floor(first / stride); k <= last; k += stride) {
        values.push(...factors.map((factor) => Number(`${factor}e${k}`)));
      }
      return values.filter((v) => low <= v && v <= high).map((v) => [v, written(v, 1)]);
    }
    const decade = 10 ** Math.floor(Math.log10((high - low) / count));
    const step = decade * ([1, 2, 5].find((m) => m * decade * count >= high - low) ?? 10);
    for (let k = Math.ceil(low / step); k * step <= high; k++) values.push(k * step);
    const digits = 2 + Math.log10(Math.max(Math.abs(low), Math.abs(high)) / step);
    return values.map((value) => [value, written(value, Math.floor(digits))]);
  }
}

/** A branch, unpacked, with its points' places on the canvas. */
class Line {
  /** @param {PackedLine} packed */
  constructor(packed) {
    this.about = packed;
    this.ids = new Int32Array(bytes(packed.ids).buffer);
    this.x = new Float64Array(bytes(packed.x).buffer);
    this.y = new Float64Array(bytes(packed.y).buffer);
    this.verdicts = bytes(packed.verdicts);
    this.strokes = bytes(packed.strokes);
    this.shades = bytes(packed.shades);
    this.px = new Float64Array(this.x.length);
    this.py = new Float64Array(this.y.length);
  }

  /** A point's one index into the coordinates, or its two on an envelope. @param {number} row */
  places(row) {
    return this.x.length > this.ids.length ? [row, row + this.ids.length] : [row];
  }
}

export class Diagram {
  #x = new Axis();
  #y = new Axis();
  /** @type {Data | null} */
  #data = null;
  /** @type {Line[]} */
  #lines = [];
  /** @type {Map<number, Mark>} By point. */
  #marks = new Map();
  /** @type {Lit} */
  #lit = { points: [], rule: null };
  /** @type {number | null} */
  #selected = null;
  /** @type {Hit | null} Its row is −1 if the pointer is on the line's entry in the legend. */
  #hovered = null;
  /** @type {{from: Pair, at: Pair, box: boolean, moved: boolean} | null} */
  #drag = null;
  #zoomed = false;
  #labels = true;
  #stale = true;
  #frame = 0;
  #theme = { ink: "#222", paper: "#fff", dark: false };
  #ending = new AbortController();
  #options;
  #root = element("div", "wbd");
  #area = element("div", "wbd-area", this.#root);
  #base = element("canvas", "", this.#area);
  #top = element("canvas", "", this.#area);
  #note = element("div", "wbd-note", this.#area);
  #tools = element("div", "wbd-tools", this.#area);
  #tip = element("div", "wbd-tip", this.#area);
  #legend = element("div", "wbd-legend", this.#root);
  #legendShown = "";
  /** @type {(() => void)[]} Each brings a button up to date. */
  #buttons = [];

  /** @param {HTMLElement} parent The diagram fills it. @param {Options} options */
  constructor(parent, options = {}) {
    this.#options = options;
    element("style", "", this.#root).textContent = STYLE;
    this.#root.tabIndex = 0;
    this.#root.dataset.lmSuppressShortcuts = "true"; // or JupyterLab would take the keys
    this.#base.role = "img";
    this.#tip.hidden = true;
    parent.append(this.#root);
    this.#addTools();
    this.#listen();
    const resized = new ResizeObserver(() => {
      this.#markEntry(true);
      this.#redraw();
    });
    resized.observe(this.#area);
    this.#ending.signal.addEventListener("abort", () => resized.disconnect());
    watchTheme(() => this.#redraw(), this.#ending.signal);
  }

  /** Draw these data. A zoom is kept while the axes stay. @param {Data} data */
  show(data) {
    if (data.x !== this.#data?.x) this.#x.log = this.#zoomed = false;
    if (data.y !== this.#data?.y) this.#y.log = this.#zoomed = false;
    const known = new Map(this.#lines.map((line) => [line.about, line]));
    this.#data = data;
    this.#lines = data.lines.map((packed) => known.get(packed) ?? new Line(packed));
    this.#marks = new Map(data.marks.map((mark) => [mark.point, mark]));
    this.#note.textContent = "";
    this.#base.ariaLabel = `Bifurcation diagram of ${data.y} against ${data.x}`;
    if (this.#hovered && !this.#lines.includes(this.#hovered.line)) this.#hover(null);
    this.#redraw();
  }

  /** Words in place of a diagram. @param {string} text */
  say(text) {
    [this.#data, this.#lines, this.#note.textContent] = [null, [], text];
    this.#hover(null);
    this.#redraw();
  }

  /** Put the ring on a point, without calling `onselect`. @param {number | null} point */
  select(point) {
    this.#selected = point;
    this.#markEntry();
    this.#redraw(false);
  }

  /** Light some points, and rule a line at one value of an axis' quantity. @param {Lit} lit */
  light(lit) {
    this.#lit = lit;
    this.#redraw();
  }

  /** Show everything again. */
  fit() {
    this.#zoomed = false;
    this.#redraw();
  }

  /** Where these values are drawn, from the canvas' corner. @param {number} x @param {number} y */
  pixel(x, y) {
    if (this.#stale) this.#paint();
    return { x: this.#x.pixel(x), y: this.#y.pixel(y) };
  }

  destroy() {
    this.#ending.abort();
    cancelAnimationFrame(this.#frame);
    this.#root.remove();
  }

  // What the user does.

  #addTools() {
    /** @type {(text: string, tip: string, act: () => void, on?: () => boolean) => void} */
    const add = (text, tip, act, on) => {
      const button = element("button", "", this.#tools);
      [button.textContent, button.title] = [text, tip];
      button.onclick = () => {
        act();
        this.#redraw();
      };
      this.#buttons.push(() => {
        if (on) button.ariaPressed = String(on());
        else button.disabled = !this.#zoomed;
      });
    };
    for (const [name, axis] of Object.entries({ x: this.#x, y: this.#y })) {
      const flip = () => ([axis.log, this.#zoomed] = [!axis.log, false]);
      add(`log ${name}`, "A logarithmic axis shows only positive values", flip, () => axis.log);
    }
    const flip = () => (this.#labels = !this.#labels);
    add("Labels", "Label the special points", flip, () => this.#labels);
    const help = "Show everything. The wheel zooms, a drag pans, and Shift with a drag zooms in.";
    add("Fit", help, () => this.fit());
  }

  #listen() {
    const canvas = this.#top;
    /** @type {(event: MouseEvent) => Pair} */
    const at = (event) => {
      const corner = canvas.getBoundingClientRect();
      return [event.clientX - corner.left, event.clientY - corner.top];
    };
    canvas.onpointerdown = (event) => {
      if (event.button !== 0) return;
      this.#drag = { from: at(event), at: at(event), box: event.shiftKey, moved: false };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (this.#drag) this.#dragTo(this.#drag, at(event));
      else this.#hover(this.#hits(...at(event))[0] ?? null, at(event));
    };
    canvas.onpointerup = (event) => {
      const drag = this.#drag;
      this.#drag = null;
      if (drag && !drag.moved) this.#click(at(event));
      else if (drag?.box) this.#zoom([drag.from[0], drag.at[0]], [drag.from[1], drag.at[1]]);
    };
    canvas.onpointercancel = () => (this.#drag = null);
    canvas.onpointerleave = () => this.#hover(null);
    canvas.ondblclick = (event) => this.#hits(...at(event)).length || this.fit();
    canvas.onwheel = (event) => {
      if (!this.#data) return;
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.#scale(Math.exp(Math.max(-1, Math.min(1, pixels / 400))), ...at(event));
    };
    this.#root.onkeydown = (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey || !this.#key(event)) return;
      event.preventDefault();
      event.stopPropagation();
    };
  }

  /** Whether the key meant something here. @param {KeyboardEvent} event */
  #key({ key, shiftKey }) {
    const here = this.#find(this.#selected);
    if (key === "f") this.fit();
    else if (key === "+" || key === "=" || key === "-") {
      const x = here?.line.px[here.row] || (this.#x.ends[0] + this.#x.ends[1]) / 2;
      const y = here?.line.py[here.row] || (this.#y.ends[0] + this.#y.ends[1]) / 2;
      this.#scale(key === "-" ? 2 : 0.5, x, y);
    } else if (here && (key === "ArrowLeft" || key === "ArrowRight")) {
      const { ids, about } = here.line;
      const ahead = key === "ArrowRight";
      const beyond = ahead ? ids.slice(here.row + 1) : ids.slice(about.first, here.row).reverse();
      const next = beyond.find((id) => !shiftKey || this.#marks.has(id));
      if (next !== undefined) this.#choose(next, true);
    } else return false;
    return true;
  }

  /** @param {{from: Pair, at: Pair, box: boolean, moved: boolean}} drag @param {Pair} to */
  #dragTo(drag, to) {
    drag.moved ||= Math.hypot(to[0] - drag.from[0], to[1] - drag.from[1]) > SLIP;
    if (!drag.moved) return;
    const [dx, dy] = [drag.at[0] - to[0], drag.at[1] - to[1]];
    const [[left, right], [bottom, top]] = [this.#x.ends, this.#y.ends];
    drag.at = to;
    this.#hover(null);
    if (drag.box) this.#redraw(false);
    else this.#zoom([left + dx, right + dx], [bottom + dy, top + dy]);
  }

  /** About a pixel; beside an axis, only that axis. @type {(f: number, x: number, y: number) => void} */
  #scale(factor, x, y) {
    /** @type {(axis: Axis, centre: number, by: number) => Pair} */
    const about = ({ ends }, centre, by) => [
      centre + by * (ends[0] - centre),
      centre + by * (ends[1] - centre),
    ];
    const across = about(this.#x, x, x < this.#x.ends[0] ? 1 : factor);
    this.#zoom(across, about(this.#y, y, y > this.#y.ends[0] ? 1 : factor));
    this.#hover(null);
  }

  /** @param {Pair} across @param {Pair} up */
  #zoom(across, up) {
    this.#x.zoom(...across);
    this.#y.zoom(...up);
    this.#zoomed = true;
    this.#redraw();
  }

  /** Further clicks go through the branches that lie on one spot. @param {Pair} at */
  #click(at) {
    const ids = this.#hits(...at).map((hit) => hit.line.ids[hit.row]);
    const [point] = ids.length > 1 && ids[0] === this.#selected ? ids.slice(1) : ids;
    if (point === undefined) return;
    this.#choose(point, false);
    this.#hover(this.#find(point), at);
  }

  /** @param {number} point @param {boolean} byKey */
  #choose(point, byKey) {
    this.select(point);
    this.#options.onselect?.(point, byKey);
  }

  /** @param {number | null} point @returns {Hit | null} */
  #find(point) {
    for (const line of point === null ? [] : this.#lines) {
      const row = line.ids.indexOf(Number(point), line.about.first);
      if (row >= 0) return { line, row };
    }
    return null;
  }

  /**
   * What is nearest to the pointer, with all that is as near, the selected branch first.
   * Special points come before lines.
   * @param {number} x @param {number} y @returns {Hit[]}
   */
  #hits(x, y) {
    if (this.#stale) this.#paint();
    /** @type {(Hit & {gap: number})[]} */
    const found = [];
    for (const mark of this.#marks.values()) {
      const gaps = mark.places.map(([a, b]) =>
        Math.hypot(this.#x.pixel(a) - x, this.#y.pixel(b) - y),
      );
      const gap = Math.min(...gaps);
      const hit = gap < (2 * REACH) / 3 && this.#find(mark.point);
      if (hit) found.push({ ...hit, gap });
    }
    for (const line of found.length ? [] : this.#lines) {
      const hit = nearest(line, x, y);
      if (hit.gap < REACH) found.push(hit);
    }
    const least = Math.min(...found.map((hit) => hit.gap));
    const near = found.filter((hit) => hit.gap < least + 1);
    const own = this.#find(this.#selected)?.line;
    let start = near.findIndex((hit) => hit.line.ids[hit.row] === this.#selected);
    if (start < 0)
      start = Math.max(
        0,
        near.findIndex((hit) => hit.line === own),
      );
    return [...near.slice(start), ...near.slice(0, start)];
  }

  /** @param {Hit | null} hit @param {Pair} [at] The pointer, beside which the point is read out. */
  #hover(hit, at) {
    const changed = hit?.line !== this.#hovered?.line || hit?.row !== this.#hovered?.row;
    const tip = this.#tip;
    this.#hovered = hit;
    this.#top.style.cursor = hit ? "pointer" : "";
    tip.hidden = !(hit && at);
    if (hit && at && this.#data) {
      tip.textContent = this.#readOut(this.#data, hit);
      const { clientWidth: width, clientHeight: height } = this.#area;
      const [right, below] = [at[0] < width / 2, at[1] < height / 2];
      tip.style.inset = [
        below ? `${at[1] + 14}px` : "auto",
        right ? "auto" : `${width - at[0] + 14}px`,
        below ? "auto" : `${height - at[1] + 14}px`,
        right ? `${at[0] + 14}px` : "auto",
      ].join(" ");
    }
    if (changed) this.#redraw(false);
  }

  /** @param {Data} data @param {Hit} hit */
  #readOut(data, { line, row }) {
    const mark = this.#marks.get(line.ids[row]);
    const kind = mark && data.kinds[mark.kind].title;
    /** @type {(name: string, values: Float64Array, axis: Axis) => string} */
    const value = (name, values, axis) => {
      const noise = axis.log ? 0 : FLAT * (axis.range[1] - axis.range[0]);
      const shown = line.places(row).map((k) => (Math.abs(values[k]) < noise ? 0 : values[k]));
      const [low, high] = new Set(shown.map((v) => written(v, 6)));
      return high ? `${name} from ${low} to ${high}` : `${name} = ${low}`;
    };
    const title = [
      mark?.label ?? `Point ${line.ids[row]}`,
      kind || data.verdicts[line.verdicts[row]],
    ];
    return [
      title.filter(Boolean).join(" · "),
      `${line.about.title}: ${line.about.family}`,
      value(data.x, line.x, this.#x),
      value(data.y, line.y, this.#y),
    ].join("\n");
  }

  // Drawing. The lower canvas has the diagram, and the upper one what follows the pointer.

  get #box() {
    return [0, 0, this.#area.clientWidth, this.#area.clientHeight];
  }

  #redraw(all = true, again = true) {
    this.#stale ||= all;
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      // To change its theme JupyterLab hides the page for a frame, which no observer sees.
      if (!this.#area.clientWidth) return again && this.#redraw(false, false);
      if (this.#stale) this.#paint();
      this.#paintTop();
    });
  }

  #paint() {
    const [pen, data, x, y] = [cleared(this.#base), this.#data, this.#x, this.#y];
    this.#stale = false;
    this.#theme = themeOf(this.#root);
    this.#tip.style.background = this.#theme.paper;
    this.#tools.style.visibility = data ? "" : "hidden";
    for (const update of this.#buttons) update();
    this.#fillLegend();
    if (!data || !this.#area.clientWidth) return;
    if (!this.#zoomed) {
      x.fit(this.#lines.map((line) => line.x));
      y.fit([...this.#lines.map((line) => line.y), Float64Array.of(data.allZero ? 1 : NaN)]);
    }
    this.#paintAxes(pen, data);
    for (const line of this.#lines) {
      for (let k = 0; k < line.x.length; k++) {
        line.px[k] = x.pixel(line.x[k]);
        line.py[k] = y.pixel(line.y[k]);
      }
    }
    this.#clip(pen);
    this.#paintLit(pen, data);
    this.#paintLines(pen, data, this.#lines, 0);
    this.#paintMarks(pen, data, data.marks);
    const view = { xlim: x.limits, ylim: y.limits, xlog: x.log, ylog: y.log };
    this.#options.onview?.({ ...view, labels: this.#labels });
  }

  #paintTop() {
    const [pen, data, hovered] = [cleared(this.#top), this.#data, this.#hovered];
    if (!data) return;
    const { ink, paper } = this.#theme;
    const selected = this.#find(this.#selected);
    this.#clip(pen);
    const line = (hovered ?? selected)?.line;
    if (line && this.#lines.length > 1) {
      [pen.fillStyle, pen.globalAlpha] = [paper, hovered ? 0.7 : this.#lines.length > 6 ? 0.25 : 0];
      pen.fillRect(0, 0, this.#area.clientWidth, this.#area.clientHeight);
      if (this.#lines.length > 2) {
        const trace = new Path2D();
        for (const part of paths(line, data, this.#box, true)) trace.addPath(part.path);
        [pen.strokeStyle, pen.lineWidth, pen.lineJoin, pen.globalAlpha] = [
          ACCENT,
          9,
          "round",
          0.25,
        ];
        pen.stroke(trace);
      }
      pen.globalAlpha = 1;
      this.#paintLines(pen, data, [line], 0.7);
      const own = data.marks.filter(
        (m) => m.branch === line.about.branch || m.point === line.ids[0],
      );
      this.#paintMarks(pen, data, own, true);
    }
    for (const [hit, radius] of /** @type {const} */ ([
      [hovered, 5],
      [selected, 9],
    ])) {
      for (const k of hit && hit.row >= 0 ? hit.line.places(hit.row) : []) {
        if (hit) circle(pen, hit.line.px[k], hit.line.py[k], radius, "", ink, radius / 4.5);
      }
    }
    if (this.#drag?.box) {
      const { from, at } = this.#drag;
      [pen.strokeStyle, pen.lineWidth] = [ink, 1];
      pen.strokeRect(from[0], from[1], at[0] - from[0], at[1] - from[1]);
    }
  }

  /** @param {CanvasRenderingContext2D} pen */
  #clip(pen) {
    const [[left, right], [bottom, top]] = [this.#x.ends, this.#y.ends];
    pen.beginPath();
    pen.rect(left + 1, top + 1, right - left - 2, bottom - top - 2);
    pen.clip();
  }

  /** The margins are as wide as their labels need. @param {CanvasRenderingContext2D} pen @param {Data} data */
  #paintAxes(pen, data) {
    const { clientWidth: width, clientHeight: height } = this.#area;
    const [x, y, top, bottom, right] = [this.#x, this.#y, 19.5, height - 34.5, width - 6.5];
    /** @type {(ticks: [number, string][]) => number} */
    const widest = (ticks) => Math.max(0, ...ticks.map(([, text]) => pen.measureText(text).width));
    y.ends = [bottom, top];
    const up = y.ticks(36);
    // In coarse steps, so that the frame does not shake during a zoom.
    const left = 24.5 + 16 * Math.max(2, Math.ceil(widest(up) / 16));
    x.ends = [left, right];
    const across = x.ticks(Math.max(60, widest(x.ticks(60)) + 24));
    [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = [this.#theme.ink, "#888", 1];
    pen.strokeRect(left, top, right - left, bottom - top);
    pen.beginPath();
    pen.textAlign = "right";
    for (const [value, text] of up) {
      const at = Math.floor(y.pixel(value)) + 0.5;
      pen.rect(left - 3, at, 3, 0);
      pen.fillText(text, left - 5, at);
    }
    pen.textAlign = "center";
    for (const [value, text] of across) {
      const at = Math.floor(x.pixel(value)) + 0.5;
      pen.rect(at, bottom, 0, 3);
      pen.fillText(text, Math.min(at, width - pen.measureText(text).width / 2), bottom + 11);
    }
    pen.stroke();
    pen.save();
    pen.font = FONT.replace("11px", "12px");
    pen.fillText(data.x, (left + right) / 2, height - 8, right - left);
    pen.rotate(-Math.PI / 2);
    pen.fillText(data.y, -(top + bottom) / 2, 8, bottom - top);
    pen.restore();
  }

  /** @param {CanvasRenderingContext2D} pen @param {Data} data */
  #paintLit(pen, data) {
    const { points, rule } = this.#lit;
    const [lit, done] = [new Set(points), new Set()];
    pen.fillStyle = ACCENT;
    for (const line of lit.size ? this.#lines : []) {
      for (let k = 0; k < line.px.length; k++) {
        const [row, x, y] = [k % line.ids.length, line.px[k], line.py[k]];
        const spot = Math.round(x / 3) + 1e4 * Math.round(y / 3);
        if (row >= line.about.first && lit.has(line.ids[row]) && !done.has(spot)) {
          done.add(spot);
          circle(pen, x, y, this.#marks.has(line.ids[row]) ? 8 : 5, ACCENT, "", 0);
        }
      }
    }
    if (rule?.quantity === data.x) pen.fillRect(this.#x.pixel(rule.value) - 1, 0, 2, 1e4);
    if (rule?.quantity === data.y) pen.fillRect(0, this.#y.pixel(rule.value) - 1, 1e4, 2);
  }

  /** @type {(pen: CanvasRenderingContext2D, data: Data, lines: Line[], bolder: number) => void} */
  #paintLines(pen, data, lines, bolder) {
    const parts = lines.flatMap((line) => paths(line, data, this.#box));
    pen.lineJoin = "round";
    for (const { stroke, colour, path } of parts.sort((a, b) => a.stroke - b.stroke)) {
      pen.lineWidth = data.strokes[stroke].width + bolder;
      pen.strokeStyle = legible(colour, this.#theme.dark);
      pen.stroke(path);
    }
    for (const line of lines.filter((line) => line.about.beads)) {
      let [x, y] = [Infinity, Infinity];
      for (let k = 0; k < line.px.length; k++) {
        const row = k % line.ids.length;
        if (row < line.about.first || !(Math.hypot(line.px[k] - x, line.py[k] - y) > BEAD_GAP))
          continue;
        [x, y] = [line.px[k], line.py[k]];
        const shade = data.palette[line.shades[Math.min(row, line.shades.length - 1)]];
        const colour = legible(shade ?? line.about.colour, this.#theme.dark);
        const verdict = data.verdicts[line.verdicts[row]];
        const face =
          verdict === "stable" ? colour : verdict === "unstable" ? this.#theme.paper : "#999";
        circle(pen, x, y, 2.6 + bolder / 2, face, colour, 1.1);
      }
    }
  }

  /** @type {Map<number, Pair>} Where each point's label found room, when all were drawn. */
  #labelled = new Map();

  /** @param {CanvasRenderingContext2D} pen @param {Data} data @param {Mark[]} marks */
  #paintMarks(pen, data, marks, again = false) {
    const [[left, right], [bottom, top]] = [this.#x.ends, this.#y.ends];
    /** @type {number[][]} */
    const taken = [];
    /** @type {[Mark, Pair][]} */
    const seen = [];
    /** @type {Pair[]} */
    const centres = [];
    for (const mark of marks) {
      /** @type {Pair[]} */
      const places = mark.places.map(([a, b]) => [this.#x.pixel(a), this.#y.pixel(b)]);
      const inside = places.filter(([x, y]) => left <= x && x <= right && top <= y && y <= bottom);
      for (const [x, y] of inside) {
        marker(pen, data.kinds[mark.kind], x, y, this.#theme.ink);
        centres.push([x, y]);
        taken.push([x - 4, y - 4, x + 4, y + 4]);
      }
      if (inside.length && this.#labels) seen.push([mark, inside[inside.length - 1]]);
    }
    if (!again) this.#labelled.clear();
    [pen.textAlign, pen.lineWidth, pen.lineJoin] = ["left", 3, "round"];
    [pen.strokeStyle, pen.fillStyle] = [this.#theme.paper, this.#theme.ink];
    seen.sort(([a], [b]) => Number(a.kind === "user") - Number(b.kind === "user"));
    for (const [mark, [x, y]] of seen.slice(0, MOST_LABELS)) {
      const text = mark.label.length > 24 ? `${mark.label.slice(0, 23)}…` : mark.label;
      const width = pen.measureText(text).width;
      /** @type {Pair[]} */
      const spots = [-11, 11, 0].flatMap((dy) => [
        [x + 6, y + dy],
        [x - 6 - width, y + dy],
      ]);
      /** @type {(spot: Pair) => boolean} */
      const free = ([a, b]) =>
        a > left &&
        a + width < right &&
        b - 6 > top &&
        b + 6 < bottom &&
        !taken.some((box) => a < box[2] && a + width > box[0] && b - 6 < box[3] && b + 6 > box[1]);
      /** @type {(spot: Pair, centre: Pair) => number} */
      const gap = ([a, b], [p, q]) => Math.hypot(Math.max(a - p, 0, p - a - width), b - q);
      /** @type {(spot: Pair) => boolean} Whether it would not be read as another point's. */
      const own = (spot) => centres.every((centre) => gap(spot, centre) > gap(spot, [x, y]) - 0.5);
      // A label without room is left out; a zoom or the tooltip shows it.
      const spot = again ? this.#labelled.get(mark.point) : spots.find((s) => free(s) && own(s));
      if (!spot) continue;
      this.#labelled.set(mark.point, spot);
      taken.push([spot[0] - 2, spot[1] - 6, spot[0] + width + 2, spot[1] + 6]);
      pen.strokeText(text, ...spot);
      pen.fillText(text, ...spot);
    }
  }

  #fillLegend() {
    const data = this.#data;
    const state = JSON.stringify([data?.legend, data?.scale, this.#theme]);
    if (state === this.#legendShown) return;
    this.#legendShown = state;
    this.#legend.replaceChildren();
    if (!data) return;
    const branches = element("div", "wbd-branches", this.#legend);
    const others = element("div", "", this.#legend);
    if (data.scale) {
      const { quantity, low, high } = data.scale;
      const colours = data.palette.slice(0, -1).map((colour) => legible(colour, this.#theme.dark));
      element("div", "wbd-entry", branches).textContent = quantity;
      element("div", "", branches).style.cssText =
        `height: 8px; background: linear-gradient(to right, ${colours.join()})`;
      element("div", "wbd-entry", branches).textContent =
        `${written(low, 3)} to ${written(high, 3)}`;
    }
    for (const entry of data.legend) {
      const own = entry.branch !== null;
      const row = element(own ? "button" : "div", "wbd-entry", own ? branches : others);
      this.#paintSample(cleared(element("canvas", "", row), 28, 14), data, entry);
      row.append(entry.text);
      row.title = entry.text;
      if (!own) continue;
      const line = () => this.#lines.find((line) => line.about.branch === entry.branch);
      row.dataset.branch = String(entry.branch);
      row.onpointerenter = () => {
        const found = line();
        this.#hover(found ? { line: found, row: -1 } : null);
      };
      row.onpointerleave = () => this.#hover(null);
      row.onclick = () => {
        const last = line()?.ids.at(-1);
        if (last !== undefined) this.#choose(last, false);
      };
    }
    if (!branches.children.length) branches.remove();
    this.#markEntry();
  }

  /** Show in the legend which branch is selected. */
  #markEntry(resized = false) {
    const branch = String(this.#find(this.#selected)?.line.about.branch);
    for (const row of this.#legend.querySelectorAll("button")) {
      const [list, own] = [row.parentElement, row.dataset.branch === branch];
      if (own && list && (resized || row.ariaPressed !== "true")) {
        const least = row.offsetTop + row.offsetHeight - list.clientHeight;
        list.scrollTop = Math.max(least, Math.min(list.scrollTop, row.offsetTop));
      }
      row.ariaPressed = String(own);
    }
  }

  /** @param {CanvasRenderingContext2D} pen @param {Data} data @param {Entry} entry */
  #paintSample(pen, data, entry) {
    const stroke = data.strokes.find((stroke) => stroke.name === entry.stroke);
    if (entry.kind || !stroke) return marker(pen, data.kinds[entry.kind], 14, 7, this.#theme.ink);
    const [path, colour] = [new Path2D(), legible(entry.colour, this.#theme.dark)];
    segment(path, [0, 7, 28, 7], stroke.dashes, data, [0, 0, 28, 14]);
    [pen.strokeStyle, pen.lineWidth] = [colour, stroke.name === "curve" ? 3 : stroke.width];
    pen.stroke(path);
    if (entry.beads) circle(pen, 14, 7, 3.5, colour, "", 0);
  }
}

/** A line as one path for each stroke and colour. @param {Line} line @param {Data} data @param {number[]} box */
function paths(line, data, box, solid = false) {
  const { px, py, strokes, shades } = line;
  const count = line.ids.length;
  /** @type {Map<number, {stroke: number, colour: string, path: Path2D, end: number}>} */
  const parts = new Map();
  /** @type {(row: number) => number} */
  const look = (row) => strokes[row] + (shades.length ? 256 * shades[row] : 0);
  for (let k = 0, from = 0; k < px.length - 1; k++) {
    const row = k % count;
    if (row === count - 1 || !Number.isFinite(px[k] + py[k] + px[k + 1] + py[k + 1])) {
      from = k + 1;
      continue;
    }
    const short = Math.abs(px[k + 1] - px[from]) + Math.abs(py[k + 1] - py[from]) < 2 * FINE;
    if (short && row < count - 2 && look(row) === look(row + 1)) continue;
    let part = parts.get(look(row));
    if (!part) {
      const colour = shades.length ? data.palette[shades[row]] : line.about.colour;
      part = { stroke: strokes[row], colour, path: new Path2D(), end: -1 };
      parts.set(look(row), part);
    }
    const ends = [px[from], py[from], px[k + 1], py[k + 1]];
    const dashes = solid ? [] : data.strokes[part.stroke].dashes;
    if (segment(part.path, ends, dashes, data, box, part.end === from)) part.end = k + 1;
    from = k + 1;
  }
  return [...parts.values()];
}

/**
 * Add to a path what lies in the box of a segment. Dashes are fixed to the canvas, as in dashes.py,
 * so that lines which overlap keep their gaps. Returns whether the next segment can go on from it.
 * @param {Path2D} path @param {number[]} ends @param {Pair[]} dashes @param {Data} data
 * @param {number[]} box
 */
function segment(path, [x0, y0, x1, y1], dashes, data, box, joined = false) {
  if (Math.max(x0, x1) < box[0] || Math.min(x0, x1) > box[2]) return false;
  if (Math.max(y0, y1) < box[1] || Math.min(y0, y1) > box[3]) return false;
  const axis = Math.abs(y1 - y0) > data.steep * Math.abs(x1 - x0) ? 1 : 0;
  const [a, b] = axis ? [y0, y1] : [x0, x1];
  const [low, high] = [
    Math.max(Math.min(a, b), box[axis]),
    Math.min(Math.max(a, b), box[axis + 2]),
  ];
  if (a === b) return joined;
  /** @type {(at: number) => Pair} */
  const point = (at) => [
    x0 + ((at - a) / (b - a)) * (x1 - x0),
    y0 + ((at - a) / (b - a)) * (y1 - y0),
  ];
  if (!dashes.length) {
    const [from, to] = a < b ? [low, high] : [high, low];
    if (!joined || from !== a) path.moveTo(...point(from));
    path.lineTo(...point(to));
    return to === b;
  }
  const period = data.dashPeriod;
  for (let stripe = period * Math.floor(low / period); stripe < high; stripe += period) {
    for (const dash of dashes) {
      const [from, to] = [Math.max(low, stripe + dash[0]), Math.min(high, stripe + dash[1])];
      if (from < to) {
        path.moveTo(...point(from));
        path.lineTo(...point(to));
      }
    }
  }
  return false;
}

/** A line's distance from a pixel, and its own point next to there. @param {Line} line @param {number} x @param {number} y */
function nearest(line, x, y) {
  const { px, py } = line;
  const count = line.ids.length;
  let [least, found] = [Infinity, 0];
  for (let k = 0; k < px.length; k++) {
    const next = k % count === count - 1 || Number.isNaN(px[k + 1] + py[k + 1]) ? k : k + 1;
    const dx = px[next] - px[k];
    const dy = py[next] - py[k];
    const along = ((x - px[k]) * dx + (y - py[k]) * dy) / (dx * dx + dy * dy || 1);
    const share = Math.max(0, Math.min(1, along));
    const square = (px[k] + share * dx - x) ** 2 + (py[k] + share * dy - y) ** 2;
    if (square < least) [least, found] = [square, share > 0.5 ? next : k];
  }
  return { line, row: Math.max(found % count, line.about.first), gap: Math.sqrt(least) };
}

/** @type {(pen: CanvasRenderingContext2D, kind: Kind, x: number, y: number, ink: string) => void} */
function marker(pen, kind, x, y, ink) {
  pen.beginPath();
  for (const [dx, dy] of kind.outline) pen.lineTo(x + 1.2 * dx, y + 1.2 * dy);
  pen.closePath();
  [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = [kind.colour, ink, 1];
  pen.fill();
  pen.stroke();
}

/**
 * @type {(pen: CanvasRenderingContext2D, x: number, y: number, radius: number, face: string,
 *   edge: string, width: number) => void}
 */
function circle(pen, x, y, radius, face, edge, width) {
  if (!(Math.abs(x) + Math.abs(y) < 1e5)) return;
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  if (face) {
    pen.fillStyle = face;
    pen.fill();
  }
  if (edge) {
    [pen.strokeStyle, pen.lineWidth] = [edge, width];
    pen.stroke();
  }
}

/** An empty canvas that is sharp on this screen. @param {HTMLCanvasElement} canvas */
function cleared(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  canvas.width = Math.round(width * devicePixelRatio); // which also resets the pen
  canvas.height = Math.round(height * devicePixelRatio);
  pen.scale(devicePixelRatio, devicePixelRatio);
  [pen.font, pen.textBaseline] = [FONT, "middle"];
  return pen;
}

/** The page's colours at an element. @param {Element} node */
export function themeOf(node) {
  const ink = getComputedStyle(node).color;
  const dark = brightness((ink.match(/[\d.]+/g) ?? []).map(Number)) > 0.5;
  for (let at = /** @type {Element | null} */ (node); at; at = at.parentElement) {
    const paper = getComputedStyle(at).backgroundColor;
    if (paper.startsWith("rgb(")) return { ink, paper, dark };
  }
  return { ink, paper: dark ? "#111" : "#fff", dark };
}

/** Until the signal. @param {() => void} changed @param {AbortSignal} signal */
export function watchTheme(changed, signal) {
  const observer = new MutationObserver(changed);
  observer.observe(document.body, { attributeFilter: ["class", "data-jp-theme-name"] });
  signal.addEventListener("abort", () => observer.disconnect());
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", changed, { signal });
  // JupyterLab loads a theme's style sheet some time after it has named the theme.
  document.addEventListener(
    "load",
    (event) => event.target instanceof HTMLLinkElement && changed(),
    {
      signal,
      capture: true,
    },
  );
}

/** @param {number[]} rgb */
function brightness([red, green, blue]) {
  return (0.3 * red + 0.59 * green + 0.11 * blue) / 255;
}

/** On a dark page, dark colours are lightened; they keep their hue and their order. @param {string} colour @param {boolean} dark */
export function legible(colour, dark) {
  if (!dark) return colour;
  const rgb = [1, 3, 5].map((k) => parseInt(colour.slice(k, k + 2), 16));
  const white = Math.max(0, 0.58 - brightness(rgb));
  return `rgb(${rgb.map((part) => part + white * (255 - part)).join()})`;
}

/** @param {number} value @param {number} digits */
function written(value, digits) {
  const rounded = Number(value.toPrecision(Math.min(digits, 17)));
  const plain = rounded === 0 || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e6);
  return (plain ? String(rounded) : rounded.toExponential()).replaceAll("-", "−").replace("+", "");
}

/** @param {string} base64 */
function bytes(base64) {
  const text = atob(base64);
  const found = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) found[k] = text.charCodeAt(k);
  return found;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {string} name Its class. @param {Element} [parent]
 */
export function element(tag, name, parent) {
  const node = document.createElement(tag);
  node.className = name;
  parent?.append(node);
  return node;
}
