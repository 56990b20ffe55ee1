// Chooses the moment to show: by the player's controls in a replay, or by asking the program in a live run.

/** @typedef {{title: string, tone: string, verdict: string, verdictTone: string, parts: string[][]}} Alarm */
/** @typedef {{state: string, tone: string, progress: string, awaited: string | null, alarm: Alarm | null, ended: boolean,
 *   points: number, aim: string, highest: number, heads: Chart, rig: Rig}} Scene */
/** @typedef {{time: number, pressure: number | null, setpoint: number | null, scene: Scene}} Frame */
/** @typedef {{time: number, points: number, bases: {chart: Chart, rows: string[][]}[], verdict: string, reasons: string, warnings: string[]}} Fit */
/** @typedef {{title: string, about: string, steps: string[][], heads: Chart}} Example */
/** @typedef {{tables: {columns: [string, boolean][], rows: string[][]}[], examples: Example[], fits: Fit[]}} Results */
/** @typedef {{title: string, simulated: string | null, live: boolean, pressureUnit: string, plotted: number}} About */
/** @typedef {{about: About | null, frames: object[], log: [number, string, string, string][], pointTimes?: number[],
 *   results?: Results | null, beat?: number, edition?: number}} Story */

/** The milliseconds between two questions to the program, and after which its last answer is old. */
const [ASK_EVERY, OLD_AFTER] = [1000, 3500];

/** @type {(id: string) => HTMLElement} */
const part = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
const seek = /** @type {HTMLInputElement} */ (part("seek"));

/** Lays a frame's changes over the frame before it.
 * @type {(before: any, change: any) => any} */
function merged(before, change) {
  if (!before || !change || typeof change !== "object" || Array.isArray(change)) return change;
  return { ...before, ...Object.fromEntries(Object.entries(change).map(([key, value]) => [key, merged(before[key], value)])) };
}

/** @type {(story: Story) => Frame[]} */
function framesOf(story) {
  /** @type {Frame | undefined} */
  let last;
  return story.frames.map((change) => (last = merged(last, change)));
}

/** @type {Story} */
let story = JSON.parse(part("story").textContent ?? "");
let moments = framesOf(story);
let results = story.results ?? null;
let [time, basis, isPlaying] = [0, 0, false];
/** The point that is explained. With `null` it is the latest.
 * @type {number | null} */
let chosen = null;

/** What each part was last drawn from. A part is left alone until that changes, so it keeps its focus and its place.
 * @type {Map<string, unknown[]>} */
const drawnFrom = new Map();

/** @type {(id: string, inputs: unknown[], draw: (width: number) => (Node | string)[]) => void} */
function renew(id, inputs, draw) {
  const now = [...inputs, innerWidth];
  if (drawnFrom.get(id)?.every((input, index) => input === now[index])) return;
  drawnFrom.set(id, now);
  part(id).replaceChildren(...draw(widthIn(part(id))));
}

/** @type {(pairs: string[][]) => HTMLElement} */
const facts = (pairs) => tag("dl", {}, ...pairs.flatMap(([name, text]) => [tag("dt", {}, name), tag("dd", {}, text)]));

/** @type {(seconds: number) => string} */
const clock = (seconds) =>
  (seconds >= 3600 ? `${Math.floor(seconds / 3600)}:` : "") + new Date(1000 * seconds).toISOString().slice(14, 19).replace(seconds >= 3600 ? /^$/ : /^0/, "");

/** @type {(frame: Frame, about: About) => void} */
function showScene(frame, about) {
  const { state, tone, progress, awaited, alarm, aim, highest, heads, rig } = frame.scene;
  filled(part("state"), { class: tone }, []).textContent = state;
  part("progress").textContent = progress;
  part("awaited").textContent = awaited;
  filled(part("alarm"), { class: alarm?.tone ?? "" }, []).hidden = !alarm;
  renew("alarm", [JSON.stringify(alarm)], () =>
    alarm ? [tag("h2", {}, alarm.title), tag("strong", { class: alarm.verdictTone }, alarm.verdict), facts(alarm.parts)] : []);
  renew("rig", [frame], (width) => drawRig(rig, width, frame.time));
  renew("heads", [heads], (width) => drawChart(heads, width));
  renew("pressure", [frame], (width) => {
    const recent = moments.filter((it) => it.time <= frame.time && it.time >= frame.time - 1.2 * about.plotted);
    /** @type {(key: "pressure" | "setpoint") => number[][]} */
    const line = (key) => recent.flatMap((it) => (it[key] === null ? [] : [[it.time - frame.time, it[key]]]));
    const high = 1.05 * Math.max(highest, ...line("pressure").map((place) => place[1]));
    return drawChart({
      title: `Inlet pressure, ${about.pressureUnit}`,
      x: { low: -about.plotted, high: 0, log: false, unit: " s" },
      y: { low: 0, high, log: false, unit: "" },
      curves: [{ name: "measured", dash: 0, tone: "water", line: line("pressure") }, { name: aim, dash: 1, tone: "theory", line: line("setpoint") }],
      blank: line("pressure").length ? "" : "No instrument gives the pressure now",
    }, width);
  });
}

/** @type {(index: number) => void} */
function explain(index) {
  chosen = index;
  show();
  part("explain").scrollIntoView();
  filled(part("explain"), { tabindex: -1 }, []).focus({ preventScroll: true });
}

/** @type {(found: Results, count: number) => void} */
function showResults({ tables, examples, fits }, count) {
  const index = Math.min(chosen ?? count, count - 1);
  const fit = fits.findLast((it) => it.time <= time);
  const own = fit?.bases[basis] ?? fit?.bases[0];
  part("basis").hidden = part("bases").hidden = fit?.bases.length !== 2;
  renew("graph", [fit, count, index, basis], (width) => {
    // A long run has no fit for every point, so its newest marks come from the next one.
    const ahead = (fit && fit.points >= count ? fit : fits.find((it) => it.points >= count)) ?? fits[fits.length - 1];
    const { chart } = ahead.bases[basis] ?? ahead.bases[0];
    const curves = own?.chart.title === chart.title ? own.chart.curves : [];
    return drawChart({ ...chart, curves, marks: chart.marks?.filter(([point]) => point < count) }, width, index);
  });
  renew("fit", [fit, basis], () => fit && own ? [
    tag("h2", {}, `Fit of ${fit.points} ${fit.points === 1 ? "point" : "points"}, with 95 % intervals`), facts(own.rows), tag("p", {}, fit.verdict),
    tag("details", {}, tag("summary", {}, `The reasons, and the warnings (${fit.warnings.length})`), tag("p", { class: "faint" }, fit.reasons),
      ...fit.warnings.map((text) => tag("p", { class: "caution" }, `! ${text}`))),
  ] : [tag("h2", {}, "Fit"), "There is none yet."]);
  renew("points", [tables, count, index, basis], () => {
    const { columns, rows } = tables[basis];
    /** @type {(name: string, content: Node | string, column: number) => HTMLElement} */
    const cell = (name, content, column) => tag(name, { class: columns[column][1] ? "number" : "" }, content);
    const lines = rows.slice(0, count).map(([number, ...cells], row) => {
      const button = tag("button", { type: "button", "aria-pressed": String(row === index), "aria-label": `Explain point ${number}` }, number);
      return Object.assign(tag("tr", {}, ...[button, ...cells].map((it, column) => cell("td", it, column))), { onclick: () => explain(row) });
    });
    return [tag("table", {}, tag("thead", {}, tag("tr", {}, ...columns.map(([name], column) => cell("th", name, column)))), tag("tbody", {}, ...lines))];
  });
  renew("explain", [examples[index]], (width) => {
    const example = examples[index];
    if (!example) return [tag("h2", {}, "Explain"), "Once a point is finished, each of its numbers is worked out here."];
    const steps = example.steps.map(([title, formula, numbers, result, note], step) => tag("div", {},
      tag("h3", {}, `${step + 1}. ${title}`), tag("p", {}, formula), tag("p", {}, `= ${numbers}`),
      tag("p", { class: "good" }, tag("strong", {}, `= ${result}`)), note ? tag("p", { class: "faint" }, note) : ""));
    const line = tag("div", {}, tag("h3"), ...drawChart(example.heads, Math.min(width, 420)));
    return [tag("h2", {}, `Explain: ${example.title}`), tag("p", {}, example.about), tag("div", { class: "steps" }, ...steps, line)];
  });
}

function show() {
  const { about, log } = story;
  const frame = moments.findLast((it) => it.time <= time) ?? moments[0];
  part("main").hidden = !about;
  part("title").textContent = about?.title ?? "is waiting for the run to start";
  if (!about) return;
  document.title = `${frame.scene.alarm && about.live ? "ALARM: " : ""}${about.title}`;
  Object.assign(part("simulated"), { hidden: !about.simulated, textContent: about.simulated });
  showScene(frame, about);
  for (const section of document.querySelectorAll(".result")) section.toggleAttribute("hidden", !results);
  if (results) showResults(results, Math.min(frame.scene.points, results.examples.length));
  const told = log.filter(([at]) => at <= time).slice(-100).reverse();
  renew("log", [String(told[0]), told.length], () => told.map(([, at, text, tone]) => tag("p", { class: tone }, tag("span", { class: "faint" }, at), text)));
}

function startReplay() {
  const [duration, stops] = [moments[moments.length - 1].time, story.pointTimes ?? []];
  /** @type {(to: number, plays?: boolean) => void} */
  const go = (to, plays = isPlaying) => {
    time = Math.max(0, Math.min(duration, to));
    isPlaying = plays && time < duration;
    part("play").textContent = isPlaying ? "Pause" : "Play";
    part("clock").textContent = `${clock(time)} / ${clock(duration)}`;
    filled(seek, { max: duration, "aria-valuetext": clock(time) }, []).value = String(time);
    show();
  };
  /** @type {(to: number) => void} */
  const jump = (to) => {
    chosen = null;
    go(to, false);
  };
  const toggle = () => go(time < duration ? time : 0, !isPlaying);
  /** @type {Record<string, () => void>} */
  const keys = {
    " ": toggle,
    "[": () => jump(stops.findLast((at) => at < time) ?? 0),
    "]": () => jump(stops.find((at) => at > time) ?? duration),
    ArrowLeft: () => go(time - 5),
    ArrowRight: () => go(time + 5),
    Home: () => jump(0),
    End: () => jump(duration),
  };
  [part("play").onclick, part("back").onclick, part("next").onclick] = [toggle, keys["["], keys["]"]];
  seek.oninput = () => go(Number(seek.value));
  addEventListener("keydown", (event) => {
    const key = { BracketLeft: "[", BracketRight: "]" }[event.code] ?? event.key;
    const isTaken = event.target instanceof HTMLSelectElement || (key === " " && event.target instanceof HTMLButtonElement);
    if (!Object.hasOwn(keys, key) || isTaken || event.metaKey || event.ctrlKey !== event.altKey) return;
    event.preventDefault();
    keys[key]();
  });
  const step = 0.1;
  setInterval(() => isPlaying && go(time + step * Number(/** @type {HTMLSelectElement} */ (part("speed")).value)), 1000 * step);
  part("controls").hidden = false;
  go(0);
}

function startWatching() {
  let [heard, edition] = [Date.now(), 0];
  /** @type {(name: string, patience: number) => Promise<any>} */
  const ask = async (name, patience) => (await fetch(`${location.pathname.replace(/\/$/, "")}/${name}`, { signal: AbortSignal.timeout(patience) })).json();
  const judge = () => {
    const isOld = Date.now() - heard > OLD_AFTER;
    const since = new Date(heard).toLocaleTimeString();
    const what = moments[moments.length - 1]?.scene.ended ? "The run has ended, and the program is out of reach." : "The run is out of reach. The rig may still be running.";
    document.body.classList.toggle("old", isOld);
    part("lost").hidden = !isOld;
    renew("lost", [isOld], () => (isOld ? [`NOT LIVE. ${what} What is shown is from ${since}.`] : []));
  };
  const renewResults = async () => {
    const wanted = story.edition ?? 0;
    if (wanted === edition) return;
    edition = wanted;
    results = wanted ? await ask("results", 30 * ASK_EVERY).catch(() => ((edition = -1), results)) : null;
    show();
  };
  const follow = async () => {
    /** @type {Story} */
    const now = await ask("now", OLD_AFTER).catch(() => story);
    if (now.beat !== story.beat || (!now.about && now !== story)) [story, moments, heard] = [now, framesOf(now), Date.now()];
    judge();
    show();
    void renewResults();
    setTimeout(follow, ASK_EVERY);
  };
  time = Infinity;
  setInterval(judge, ASK_EVERY / 4);
  document.addEventListener("visibilitychange", judge);
  show();
  void follow();
}

part("basis").onclick = () => {
  basis = 1 - basis;
  part("basis").setAttribute("aria-pressed", String(basis === 1));
  show();
};
addEventListener("resize", show);
if (story.beat) startWatching();
else startReplay();
