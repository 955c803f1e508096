// The explorer's script. sheet.py describes the content. Labels enter the page as text, never as markup.
//
//   content ──open──▶ graph ──arrange──▶ rows ──paint──▶ SVG of what is in the window

const find = (selector) => document.querySelector(selector);
const [main, svg, tip] = ["main", "svg", "#tip"].map(find);

const bytes = Uint8Array.from(atob(find("#content").textContent), (letter) => letter.charCodeAt(0));
const content = await new Response(
  new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")),
).json();
const { colours } = content;

// Lengths are in pixels. A pitch is the distance between two columns (x) or two rows (y).
const HEADER = 44;
const MARGIN = 56;
const FITTED_PITCH = { x: [6, 280], y: [0.01, 72] }; // The least and the most that fitting may choose.
const LARGEST_PITCH = { x: 560, y: 144 };
// A view has the point in the middle of the window, as fractions of the machine's width and height.
const WHOLE = { zoom: 1, x: 0.5, y: 0.5 };
// A view with more edges is stretched while it moves, and painted anew once it has rested for REST ms.
const LIVE_EDGES = 2500;
const REST = 120;

let stage; // The stage on show, as it is in the content.
let bonds; // For each bond, its states.
let sites; // For each site, its edges.
let shown; // Those bonds and sites after filtering, and the number of rows that they take.
let picked; // The state whose paths are lit.
let painted; // The frame of the last painting, and how many edges were in it.
let view = { ...WHOLE };

// ---- The graph

function open(chosen) {
  stage = chosen;
  bonds = stage.bonds.map((looks, column) => looks.map((look) => ({ look: stage.looks[look], column })));
  sites = stage.sites.map(({ left, right, entry }, column) =>
    entry.map((number, index) => ({
      entry: stage.entries[number],
      left: bonds[column][left[index]],
      right: bonds[column + 1][right[index]],
    })),
  );
  for (const button of find("#stages").children) button.ariaPressed = button.value === stage.name;
  termMenu.disabled = !stage.terms;
  termMenu.title = stage.terms ? "" : "Minimizing mixes the terms.";
  for (const [name, menu] of chargeMenus) menu.disabled = !chargesOf([stage]).has(name);
  find("#legend").textContent = stage.legend.join("\n");
  pick(null);
}

const isRail = (state) => state.look.strand < 0;
const isAlive = (edge) => edge.left.look.alive && edge.right.look.alive;

// The states and edges that `start` leads to, following each edge from its end `from` to its end `to`.
function reach(start, from, to) {
  const inOrder = (list) => (from === "left" ? list : [...list].reverse());
  const [entrance, exit] = inOrder([bonds[0], bonds.at(-1)]);
  const states = new Set([start]);
  const edges = new Set();
  for (let known = 0; known < states.size;) {
    known = states.size;
    if (stage.periodic) exit.forEach((state, index) => states.has(state) && states.add(entrance[index]));
    for (const edge of inOrder(sites).flat()) {
      if (!states.has(edge[from]) || !isAlive(edge)) continue;
      states.add(edge[to]);
      edges.add(edge);
    }
  }
  return [...states, ...edges];
}

function pick(state) {
  picked = state;
  const lit = new Set(state ? [...reach(state, "left", "right"), ...reach(state, "right", "left")] : []);
  for (const each of [...bonds.flat(), ...sites.flat()]) each.lit = lit.has(each);
  arrange();
}

// ---- Filters and rows

const isSet = (menu) => !menu.disabled && menu.value !== "";

function arrange() {
  const strands = isSet(termMenu) && new Set([-1, ...stage.terms[termMenu.value]]);
  const wanted = [...chargeMenus].filter(([, menu]) => isSet(menu));
  const isolate = picked && find("#isolate").checked;
  const admits = (item, strand) => (!strands || strands.has(strand)) && (!isolate || item.lit);
  const hasCharges = (look) =>
    wanted.every(([name, menu]) =>
      look.charges.some(([key, value]) => key === name && value === +menu.value),
    );

  for (const state of bonds.flat()) {
    state.matches = admits(state, state.look.strand) && hasCharges(state.look);
    state.visible = state.matches || isRail(state);
    state.row = undefined;
  }
  const isKept = ({ left, right }) => left.matches || right.matches || (isRail(left) && isRail(right));
  const kept = sites.map((edges) => edges.filter((edge) => admits(edge, edge.entry.strand) && isKept(edge)));
  for (const edge of kept.flat()) edge.left.visible = edge.right.visible = true;
  shown = { bonds: bonds.map((states) => states.filter((state) => state.visible)), sites: kept };
  shown.rows = assignRows();
  report();
  paint();
}

// A state keeps its row while it is passed on, and new ones fill the gaps. R is on top and F at the bottom.
function assignRows() {
  const rows = shown.bonds.reduce((most, states) => Math.max(most, states.length), 0);
  shown.bonds.forEach((states, column) => {
    const taken = new Set([(states[0].row = 0), (states.at(-1).row = rows - 1)]);
    for (const { entry, left, right } of shown.sites[column - 1] ?? []) {
      if (entry.passes && right.row === undefined && !taken.has(left.row)) taken.add((right.row = left.row));
    }
    let free = 0;
    for (const state of states.filter(({ row }) => row === undefined)) {
      while (taken.has(free)) free++;
      state.row = free++;
    }
  });
  return rows;
}

function report() {
  const count = (lists) => lists.flat().length.toLocaleString("en");
  let paths = "Drag to pan and scroll to zoom. Click a state for its paths; point at an edge for its weight.";
  if (picked) {
    const name = nameOf(picked);
    const lit = count(sites.map((edges) => edges.filter((edge) => edge.lit)));
    const again = stage.periodic ? " The cell repeats, so what leaves on the right enters on the left." : "";
    paths = picked.look.alive
      ? `The paths from R to F through ${name} use ${lit} edges.${again}`
      : `${name} lies on no path from R to F.`;
  }
  const sizes = `${count(shown.bonds)} of ${count(bonds)} states, ${count(shown.sites)} of ${count(sites)} edges.`;
  find("#status").textContent = [sizes, stage.remark, paths].filter(Boolean).join(" ");
}

// ---- The view

const middle = () => ({ x: main.clientWidth / 2, y: (main.clientHeight + HEADER) / 2 });

// The pitch that just fits the machine into the window, and the number of pitches that the machine spans.
function extent() {
  const span = { x: sites.length, y: shown.rows - 1 };
  const room = { x: main.clientWidth - 2 * MARGIN, y: main.clientHeight - HEADER - MARGIN };
  const fitted = (axis) => clamp(room[axis] / span[axis], ...FITTED_PITCH[axis]);
  return { span, fitted: { x: fitted("x"), y: fitted("y") } };
}

// Where things are: column c and row r lie at (x.start + c * x.pitch, y.start + r * y.pitch).
function frame() {
  const { span, fitted } = extent();
  const [x, y] = ["x", "y"].map((axis) => {
    const pitch = Math.min(fitted[axis] * view.zoom, LARGEST_PITCH[axis]);
    const length = pitch * span[axis];
    return { pitch, length, start: middle()[axis] - view[axis] * length };
  });
  const box = { width: Math.min(x.pitch * 0.3, 104), height: Math.min(Math.max(y.pitch * 0.8, 1), 32) };
  const at = (state) => [x.start + state.column * x.pitch, y.start + state.row * y.pitch];
  const line = ({ left, right }) => {
    const [[x0, y0], [x1, y1]] = [at(left), at(right)];
    return [x0 + box.width / 2, y0, x1 - box.width / 2, y1];
  };
  return { x, y, box, at, line };
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// Zoom by a factor, and then shift so that what was at the point `from` is at the point `to`.
function move(from, to, factor = 1) {
  const before = frame();
  const { fitted } = extent();
  const closest = Math.max(LARGEST_PITCH.x / fitted.x, LARGEST_PITCH.y / fitted.y);
  view.zoom = clamp(view.zoom * factor, 0.5, closest);
  const after = frame();
  for (const axis of ["x", "y"]) {
    const wanted = (from[axis] - before[axis].start) / before[axis].length;
    const found = (to[axis] - after[axis].start) / after[axis].length;
    view[axis] = clamp(view[axis] + wanted - found, 0, 1);
  }
  tip.hidden = true;
  follow();
}

function fit() {
  view = { ...WHOLE };
  arrange();
}

let pending;
function follow() {
  const now = frame();
  const [[a, e], [d, f]] = ["x", "y"].map((axis) => {
    const scale = now[axis].pitch / painted[axis].pitch;
    return [scale, now[axis].start - scale * painted[axis].start];
  });
  svg.style.transform = `matrix(${a}, 0, 0, ${d}, ${e}, ${f})`;
  clearTimeout(pending);
  pending = setTimeout(paint, painted.edges > LIVE_EDGES ? REST : 0);
}

// ---- Painting

function shape(tag, attributes, text = "") {
  const element = document.createElementNS(svg.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `100px ${svg.getAttribute("font-family")}`;
const widthOf = (text, size) => (ruler.measureText(text).width * size) / 100;
const round = (length) => Math.round(length * 10) / 10;
const segment = (ends) => `M${ends.map(round).join(" ")}`;
const write = (text, x, y, size, fill, more) =>
  shape("text", { x: round(x), y: round(y + 0.35 * size), "font-size": size, fill, ...more }, text);

function paint() {
  const now = frame();
  const [width, height] = [main.clientWidth, main.clientHeight];
  const layers = Object.fromEntries(
    ["edges", "states", "weights", "headings"].map((name) => [name, shape("g", { class: name })]),
  );
  const first = Math.max(Math.floor(-now.x.start / now.x.pitch), 0);
  const last = Math.min(Math.ceil((width - now.x.start) / now.x.pitch), sites.length);
  const inWindow = (y0, y1) =>
    Math.max(y0, y1) > HEADER - now.box.height && Math.min(y0, y1) < height + now.box.height;
  const heightOf = (state) => now.at(state)[1];
  painted = { ...now, edges: 0 };
  for (let column = first; column <= last; column++) {
    const edges = (column < last ? shown.sites[column] : []).filter(({ left, right }) =>
      inWindow(heightOf(left), heightOf(right)),
    );
    const states = shown.bonds[column].filter((state) => inWindow(heightOf(state), heightOf(state)));
    paintEdges(layers.edges, edges, now);
    paintStates(layers.states, states, now);
    if (now.x.pitch >= 90 && now.y.pitch >= 14) paintWeights(layers.weights, edges, now, height);
    painted.edges += edges.length;
  }
  layers.headings.append(shape("rect", { width, height: HEADER, fill: "#fff" }));
  paintHeadings(layers.headings, first, last, now);
  svg.setAttribute("width", width);
  svg.setAttribute("height", height);
  svg.style.transform = "";
  svg.replaceChildren(...Object.values(layers));
}

function colourOf(edge) {
  if (edge.lit) return colours.lit;
  if (!isAlive(edge)) return colours.dead;
  return edge.entry.passes || picked ? colours.quiet : colours.ink;
}

// One path for each colour. Crowded edges are faint, so that their density shows.
function paintEdges(layer, edges, { line, x, y }) {
  const paths = new Map(
    [colours.dead, colours.quiet, colours.ink, colours.lit].map((colour) => [colour, []]),
  );
  for (const edge of edges) paths.get(colourOf(edge)).push(segment(line(edge)));
  for (const [stroke, pieces] of paths) {
    if (!pieces.length) continue;
    const lit = stroke === colours.lit;
    const opacity = lit ? 1 : clamp(Math.min(x.pitch, y.pitch) / 40, 0.1, 0.8) * (picked ? 0.4 : 1);
    const style = {
      stroke,
      "stroke-width": lit && y.pitch > 8 ? 2 : 1,
      "stroke-opacity": opacity.toFixed(2),
    };
    layer.append(shape("path", { d: pieces.join(""), fill: "none", ...style }));
  }
}

function paintStates(layer, states, { at, box }) {
  const marks = new Map();
  for (const state of states) {
    const { label, fill, outline, ink } = state.look;
    const [x, y] = at(state);
    const corner = { x: round(x - box.width / 2), y: round(y - box.height / 2) };
    const stroke = state.lit ? colours.lit : outline;
    const faint = picked ? !state.lit : !state.matches && !isRail(state);
    if (box.height < 9 || box.width < 9) {
      const colour = faint ? "#ddd" : stroke;
      const mark = `M${corner.x} ${corner.y}h${round(box.width)}v${round(box.height)}H${corner.x}z`;
      marks.set(colour, (marks.get(colour) ?? "") + mark);
      continue;
    }
    const group = layer.appendChild(shape("g", faint ? { opacity: 0.35 } : {}));
    group.append(
      shape("rect", { ...corner, ...box, rx: 5, fill, stroke, "stroke-width": state === picked ? 4 : 1.3 }),
    );
    const lines =
      box.height >= 26 && label[1] && widthOf(label[1], 9) < box.width ? label : label.slice(0, 1);
    const size = Math.min(12, Math.floor(box.height));
    if (widthOf(label[0], size) > box.width) continue;
    group.append(write(lines[0], x, lines[1] ? y - 6 : y, size, ink));
    if (lines[1]) group.append(write(lines[1], x, y + 7, 9, ink));
  }
  for (const [fill, d] of marks) layer.append(shape("path", { d, fill }));
}

// Each label takes the first free place along its edge. Edges that place an operator choose first. The label
// of a sloping edge keeps off the level ones, or it would seem to be theirs.
function paintWeights(layer, edges, { line }, height) {
  const taken = [];
  const levels = edges.map(line).flatMap(([, y0, , y1]) => (y0 === y1 ? [y0] : []));
  const rank = (edge) => 2 * isAlive(edge) + !edge.entry.passes;
  for (const edge of edges.filter(({ lit }) => lit || !picked).sort((a, b) => rank(b) - rank(a))) {
    const [x0, y0, x1, y1] = line(edge);
    const half = widthOf(edge.entry.label, 12) / 2 + 3;
    const place = [0.5, 0.44, 0.56, 0.35, 0.65, 0.28, 0.72, 0.2, 0.8]
      .map((part) => ({ x: x0 + part * (x1 - x0), y: y0 + part * (y1 - y0), half }))
      .filter(({ x, y }) => x - half > x0 && x + half < x1 && y > HEADER && y < height)
      .filter(({ y }) => y0 === y1 || levels.every((level) => Math.abs(y - level) > 5))
      .find(({ x, y }) =>
        taken.every((other) => Math.abs(x - other.x) > half + other.half || Math.abs(y - other.y) > 15),
      );
    if (!place) continue;
    taken.push(place);
    const halo = { stroke: "#fff", "stroke-width": 5, "stroke-linejoin": "round", "paint-order": "stroke" };
    layer.append(write(edge.entry.label, place.x, place.y, 12, colourOf(edge), halo));
  }
}

// The name of each site between the dimensions of its bonds; where they crowd, only of every few.
function paintHeadings(layer, first, last, { x }) {
  const every = (room) => Math.ceil(room / x.pitch);
  const [perBond, perSite] = [every(56), every(widthOf(stage.sites.at(-1).heading[1], 10) + 36)];
  for (let column = first; column <= last; column++) {
    const place = x.start + column * x.pitch;
    if (column % perBond === 0) layer.append(write(`D=${bonds[column].length}`, place, 35, 11, colours.ink));
    if (column % perSite || column === sites.length) continue;
    const { heading } = stage.sites[column];
    layer.append(
      ...heading.map((text, index) => write(text, place + x.pitch / 2, 9 + 12 * index, 10, colours.quiet)),
    );
  }
}

function save() {
  paint();
  const copy = svg.cloneNode(true);
  const menus = [termMenu, ...chargeMenus.values()].filter(isSet);
  const choices = [stage.name, ...menus.map((menu) => `${menu.ariaLabel} ${menu.selectedOptions[0].text}`)];
  const notes = [`${document.title} (${choices.join(", ")})`, stage.remark, ...stage.legend].filter(Boolean);
  const width = notes.reduce((most, note) => Math.max(most, widthOf(note, 12) + 24), main.clientWidth);
  const top = main.clientHeight;
  const height = top + 18 * notes.length + 18;
  // An inner svg element clips the view, as the window does.
  const sheet = shape("svg", { width, height, "font-family": svg.getAttribute("font-family") });
  sheet.append(shape("rect", { width, height, fill: "#fff" }), copy);
  notes.forEach((note, index) => sheet.append(write(note, 12, top + 18 * index + 18, 12, colours.quiet)));
  const file = new Blob([new XMLSerializer().serializeToString(sheet)], { type: "image/svg+xml" });
  const link = Object.assign(document.createElement("a"), { download: `machine-${stage.name}.svg` });
  link.href = URL.createObjectURL(file);
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// ---- Pointing

function nearest(items, distance, within) {
  let best = null;
  for (const item of items ?? []) {
    const found = distance(item);
    if (found < within) [best, within] = [item, found];
  }
  return best;
}

function stateAt({ x, y }) {
  const now = frame();
  const column = Math.round((x - now.x.start) / now.x.pitch);
  if (y < HEADER || Math.abs(now.x.start + column * now.x.pitch - x) > now.box.width / 2 + 1) return null;
  return nearest(shown.bonds[column], (state) => Math.abs(now.at(state)[1] - y), now.box.height / 2 + 2);
}

function edgeAt({ x, y }) {
  const now = frame();
  const distance = (edge) => {
    const [x0, y0, x1, y1] = now.line(edge);
    const [dx, dy] = [x1 - x0, y1 - y0];
    const part = clamp(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy), 0, 1);
    return Math.hypot(x0 + part * dx - x, y0 + part * dy - y) - 2 * edge.lit;
  };
  return y < HEADER ? null : nearest(shown.sites[Math.floor((x - now.x.start) / now.x.pitch)], distance, 6);
}

function nameOf({ look }) {
  const charges = look.charges.map(([name, value]) => `${name} = ${value}`).join(", ");
  return charges ? `${look.label[0]} (${charges})` : look.label[0];
}

// Edges between the same two states lie on one line, so they are all listed.
function describeEdge({ left, right }) {
  const parallel = shown.sites[left.column].filter((edge) => edge.left === left && edge.right === right);
  const weights = parallel.map(({ entry }) => `${entry.label}\nweight: ${entry.weight}`);
  return [
    `${left.look.label[0]} → ${right.look.label[0]} on ${stage.sites[left.column].heading[0]}`,
    ...weights,
  ].join("\n");
}

function hover(event) {
  const state = stateAt(pointOf(event));
  const edge = state ? null : edgeAt(pointOf(event));
  main.style.cursor = state ? "pointer" : "";
  svg.querySelector(".pointed")?.remove();
  tip.hidden = !state && !edge;
  if (tip.hidden) return;
  const mark = { class: "pointed", stroke: colours.pointed, "stroke-width": 2 };
  if (edge) find(".edges").after(shape("path", { ...mark, d: segment(painted.line(edge)) }));
  tip.textContent = state ? nameOf(state) : describeEdge(edge);
  tip.style.inset = "0 auto auto 0";
  tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 4)}px`;
  tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4)}px`;
}

// ---- Controls

const pointOf = (event) => ({ x: event.clientX - main.offsetLeft, y: event.clientY - main.offsetTop });

const nudge = (dx, dy, factor) => move(middle(), { x: middle().x + dx, y: middle().y + dy }, factor);

let drag;
main.onpointerdown = (event) => {
  if (event.button !== 0 || !event.isPrimary) return;
  drag = { point: pointOf(event), moved: false };
  main.setPointerCapture(event.pointerId);
};
main.onpointermove = (event) => {
  if (!event.isPrimary) return;
  if (!drag) return hover(event);
  const point = pointOf(event);
  if (!drag.moved && Math.hypot(point.x - drag.point.x, point.y - drag.point.y) < 4) return;
  move(drag.point, point);
  drag = { point, moved: true };
};
main.onpointerup = () => drag && !drag.moved && pick(stateAt(drag.point));
main.onlostpointercapture = () => (drag = null);
main.onpointerleave = () => (tip.hidden = true);
main.onwheel = (event) => {
  event.preventDefault();
  const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
  move(pointOf(event), pointOf(event), Math.exp(-pixels / (event.ctrlKey ? 100 : 400)));
};
const KEYS = {
  ArrowLeft: () => nudge(80, 0),
  ArrowRight: () => nudge(-80, 0),
  ArrowUp: () => nudge(0, 80),
  ArrowDown: () => nudge(0, -80),
  "+": () => nudge(0, 0, 1.5),
  "-": () => nudge(0, 0, 1 / 1.5),
  Escape: () => pick(null),
};
document.onkeydown = (event) => {
  const isForOthers = event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select");
  if (isForOthers || !KEYS[event.key]) return;
  event.preventDefault();
  KEYS[event.key]();
};
find("#in").onclick = KEYS["+"];
find("#out").onclick = KEYS["-"];
find("#fit").onclick = find("#isolate").onchange = fit;
find("#save").onclick = save;

// The values that each charge takes in these stages, by its name.
function chargesOf(stages) {
  const values = new Map();
  for (const [name, value] of stages.flatMap(({ looks = [] }) => looks.flatMap((look) => look.charges))) {
    values.set(name, (values.get(name) ?? new Set()).add(value));
  }
  return values;
}

function addMenu(name, options) {
  const menu = Object.assign(document.createElement("select"), { ariaLabel: name, onchange: fit });
  menu.append(new Option("all", ""), ...options);
  find("#filters").appendChild(document.createElement("label")).append(`${name} `, menu);
  return menu;
}

const termOptions = content.terms.map((text, index) => new Option(text, index));
const termMenu = addMenu("Term", termOptions);
termMenu.value = content.term ?? "";
const chargeMenus = new Map();
for (const [name, values] of chargesOf(content.stages)) {
  const options = [...values].sort((a, b) => a - b).map((value) => new Option(value));
  chargeMenus.set(name, addMenu(name, options));
}

const largest = ({ bonds = [] }) => bonds.reduce((most, states) => Math.max(most, states.length), 0);
for (const each of content.stages) {
  const button = find("#stages").appendChild(document.createElement("button"));
  Object.assign(button, {
    value: each.name,
    title: each.remark,
    disabled: !each.bonds,
    onclick: () => open(each),
  });
  button.textContent = each.bonds ? `${each.name} D ≤ ${largest(each)}` : each.name;
  button.style.setProperty("--bar", `${(100 * largest(each)) / largest(content.stages[0])}%`);
}

open(content.stages.find(({ name }) => name === content.stage));
new ResizeObserver(paint).observe(main);
