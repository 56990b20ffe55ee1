"use strict";
// Draws the rig and the graphs. Every name and number is put in as text, never as markup.

/** @typedef {{low: number, high: number, log: boolean, unit: string}} Axis */
/** @typedef {{name: string, dash: number, tone: string, line: number[][]}} Curve */
/** @typedef {[point: number, x: number, y: number, u: number, symbol: string, tone: string]} Mark */
/** @typedef {[x: number, y: number, label: string]} Column */
/** @typedef {{title: string, x: Axis, y: Axis, curves: Curve[], marks?: Mark[], columns?: Column[], blank?: string}} Chart */
/** @typedef {{name: string, share: number | null, amount: string, drain: string}} Tank */
/** @typedef {{title: string, changing: boolean, wet: boolean, pump: string, inlet: string[], holes: number[], taps: number[], tanks: Tank[]}} Rig */
/** @typedef {Record<string, string | number>} Attributes */

const DASHES = ["none", "7 5", "2 4"];

/** @type {<E extends Element>(element: E, attributes: Attributes, children: (Node | string)[]) => E} */
const filled = (element, attributes, children) => {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children);
  return element;
};

/** @type {(name: string, attributes?: Attributes, ...children: (Node | string)[]) => HTMLElement} */
const tag = (name, attributes = {}, ...children) => filled(document.createElement(name), attributes, children);

/** @type {(name: string, attributes: Attributes, ...children: (Node | string)[]) => SVGElement} */
const shape = (name, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);

/** @type {(x: number, y: number, text: string, anchor?: string, tone?: string) => SVGElement} */
const label = (x, y, text, anchor = "middle", tone = "plain") => shape("text", { x, y, "text-anchor": anchor, class: tone }, text);

/** @type {(d: string, tone: string, width?: number, dash?: number) => SVGElement} */
const stroke = (d, tone, width = 1, dash = 0) => shape("path", { d, class: tone, "stroke-width": width, "stroke-dasharray": DASHES[dash] });

/** Returns the width of a drawing in units that grow with the page's text, so that a projector's labels are large too.
 * @type {(place: HTMLElement) => number} */
const widthIn = (place) => Math.max(280, (16 * place.clientWidth) / parseFloat(getComputedStyle(document.body).fontSize) - 20);

/** @type {(axis: Axis, most: number) => number[]} */
function ticks({ low, high, log }, most) {
  const decade = 10 ** Math.floor(Math.log10(log ? low : (high - low) / most));
  if (log) {
    const sets = [[1, 2, 5], [1, 3], [1]].map((set) =>
      [1, 10, 100, 1e3, 1e4, 1e5, 1e6].flatMap((power) => set.map((it) => it * power * decade)).filter((it) => it >= low && it <= high));
    return sets.find((set) => set.length <= most) ?? sets[2];
  }
  const step = decade * ([1, 2, 5].find((it) => (high - low) / (it * decade) <= most) ?? 10);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, index) => (first + index) * step);
}

/** Returns a graph with its title and its legend. The mark of the `chosen` point gets a ring.
 * @type {(chart: Chart, width: number, chosen?: number) => Element[]} */
function drawChart({ title, x, y, curves, marks = [], columns = [], blank }, width, chosen) {
  const height = Math.min(380, Math.max(220, 0.55 * width));
  const [left, right, top, bottom] = [46, width - 22, 10, height - 22];
  /** @type {(axis: Axis, value: number) => number} */
  const share = ({ low, high, log }, value) => (log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low));
  /** @type {(value: number) => number} */
  const across = (value) => left + share(x, value) * (right - left);
  /** @type {(value: number) => number} */
  const up = (value) => bottom - share(y, value) * (bottom - top);
  /** @type {(value: number) => string} */
  const short = (value) => String(Number(value.toPrecision(6)));
  const svg = shape("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title });
  const legend = tag("div", { class: "legend" });
  if (blank) {
    svg.append(label(width / 2, height / 2, blank, "middle", "faint"));
    return [tag("h2", {}, title), svg, legend];
  }
  for (const tick of ticks(y, 6)) svg.append(stroke(`M${left} ${up(tick)}H${right}`, "grid"), label(left - 5, up(tick) + 4, short(tick), "end", "faint"));
  for (const tick of ticks(x, width / 65)) {
    svg.append(stroke(`M${across(tick)} ${top}V${bottom}`, "grid"), label(across(tick), height - 5, short(tick) + x.unit, "middle", "faint"));
  }
  // An inner drawing cuts off what lies beyond the axes.
  const area = [left, top, right - left, bottom - top];
  const inside = shape("svg", { x: left, y: top, width: area[2], height: area[3], viewBox: area.join(" ") });
  svg.append(inside);
  for (const [place, head] of columns) {
    inside.append(shape("rect", { x: across(place) - 6, y: up(head), width: 12, height: Math.max(0, bottom - up(head)), class: "water pale" }));
  }
  for (const { name, dash, tone, line } of curves) {
    inside.append(stroke(line.map(([a, b], index) => `${index ? "L" : "M"}${across(a)} ${up(b)}`).join(""), tone, 2, dash));
    const sample = shape("svg", { viewBox: "0 0 26 8", "aria-hidden": "true" }, stroke("M0 4H26", tone, 2, dash));
    legend.append(tag("span", { class: tone }, sample, line.length ? name : `${name}: off the plot`));
  }
  if (columns.length * 36 < right - left) for (const [place, head, text] of columns) svg.append(label(across(place), up(head) - 5, text));
  for (const [point, a, b, u, symbol, tone] of marks) {
    const [cx, cy] = [across(a), Math.min(bottom, Math.max(top, up(b)))];
    const isOff = cy !== up(b);
    inside.append(stroke(`M${cx} ${up(b - u)}V${up(b + u)}`, tone));
    svg.append(symbol === "●" && !isOff ? shape("circle", { cx, cy, r: 3.5, class: `${tone} filled` })
      : label(cx, cy + 5, isOff ? (cy === top ? "↑" : "↓") : symbol, "middle", `${tone} strong`));
    if (point === chosen) svg.append(shape("circle", { cx, cy, r: 8, class: "plain", "stroke-width": 1.5 }));
  }
  return [tag("h2", {}, title), svg, legend];
}

/** Returns the picture of the rig. Its jets move with the `time`.
 * @type {(rig: Rig, width: number, time: number) => Element[]} */
function drawRig({ title, changing, wet, pump, inlet, holes, taps, tanks }, width, time) {
  const [axis, rim, floor, start] = [50, 92, 150, 100];
  const isOpen = tanks.length > 1;
  const end = isOpen ? width - 104 : width - 10;
  const tone = wet ? "water" : "faint";
  const svg = shape("svg", { viewBox: `0 0 ${width} 188`, role: "img", "aria-label": `The rig. The pump: ${pump}. ${inlet.join(" ")}` });
  svg.append(shape("circle", { cx: 26, cy: axis, r: 23, class: "plain", "stroke-width": 2 }), label(26, axis + 4, "pump"), label(2, 18, pump, "start"));
  inlet.forEach((text, index) => svg.append(label(2, rim + 8 + 19 * index, text, "start", index ? "plain" : "plain strong")));
  tanks.forEach(({ name, share, amount, drain }, index) => {
    const [from, to] = index ? [end + 14, width - 2] : [start - 4, end + 6];
    const [top, level, middle] = [share === null ? floor - 10 : rim, (share ?? 0) * (floor - rim), (from + to) / 2];
    svg.append(shape("rect", { x: from, y: floor - level, width: to - from, height: level, class: "water pale" }));
    svg.append(stroke(`M${from} ${top}V${floor}H${to}V${top}`, "plain", 1.5), label(middle, rim + 34, amount, "middle", "plain strong"));
    svg.append(label(middle, floor + 16, name, "middle", "faint"), label(middle, floor + 32, drain));
  });
  if (changing) {
    svg.append(label((start + width) / 2 - 20, axis + 4, "the pipe is being changed", "middle", "caution"));
    return [tag("h2", {}, title), svg];
  }
  /** @type {(share: number) => number} */
  const along = (share) => start + share * (end - start);
  const outlet = end + 30;
  svg.append(stroke(`M49 ${axis}H${isOpen ? `${outlet}v12` : `${end}m0 -8v16`}`, tone, 7));
  taps.forEach((share, index) => svg.append(stroke(`M${along(share)} ${axis}v-28`, tone, 2), label(along(share), 17, String(index + 1), "middle", "faint")));
  for (const x of [...holes.map(along), ...(isOpen ? [outlet] : [])]) {
    const jet = stroke(`M${x} ${axis + 4}V${wet ? rim + 12 : axis + 9}`, tone, 2, wet ? 1 : 0);
    svg.append(filled(jet, { "stroke-dashoffset": (-5 * time) % 12 }, []));
  }
  return [tag("h2", {}, title), svg];
}
