// The live page: it asks for the run's state, draws it, and asks again. Users' text goes in as text, never as markup.
"use strict";

const LOOK_EVERY_MS = 400, ANSWER_SHOWN_MS = 8000, ROTATING_TILT_DEG = 55;
const byId = (id) => document.getElementById(id);
const token = () => location.hash.slice(1);
let state = null;

function fillTable(id, rows, firstNumber = Infinity) {
  const body = byId(id), text = JSON.stringify(rows);
  if (body.shown === text) return;
  body.shown = text;
  body.replaceChildren();
  for (const [isWell, cells] of rows) {
    const row = body.insertRow();
    cells.forEach((words, column) => {
      const cell = row.insertCell();
      cell.textContent = words;
      if (column >= firstNumber) cell.className = /^-\d/.test(words) ? "number bad" : "number";
      if (column === 1 && isWell !== undefined) {
        cell.className = isWell === null ? "" : isWell ? "good" : "bad";
        cell.prepend(isWell === null ? "○\u00a0" : isWell ? "✓\u00a0" : "✕\u00a0");
      }
    });
  }
}

// The bodies and libration points of the rotating frame, and a view that holds them and the paths.
function rotatingLayout({ title, marks }, points) {
  const range = (values) => {
    const [low, high] = [Math.min(...values), Math.max(...values)], margin = 0.12 * (high - low);
    return [low - margin, high + margin];
  };
  const axis = (text, values) => ({ title: { text }, range: range(values), zeroline: false, showgrid: false, exponentformat: "SI" });
  const discs = marks.map(({ x_km, radius_km }) => ({
    type: "circle", layer: "below", fillcolor: "#9aa5b1", line: { width: 0 },
    ...(radius_km ? { x0: x_km - radius_km, x1: x_km + radius_km, y0: -radius_km, y1: radius_km }
      : { xsizemode: "pixel", ysizemode: "pixel", xanchor: x_km, yanchor: 0, x0: -2, x1: 2, y0: -2, y1: 2 }),
  }));
  return {
    xaxis: axis(title, [...points.map((p) => p[0]), ...marks.flatMap((mark) => [mark.x_km - mark.radius_km, mark.x_km + mark.radius_km])]),
    yaxis: { ...axis("up the view (km)", [...points.map((p) => p[1]), ...marks.flatMap((mark) => [-mark.radius_km, mark.radius_km])]), scaleanchor: "x" },
    shapes: discs,
    annotations: marks.map(({ name, x_km, radius_km }) => ({ text: name, x: x_km, y: radius_km, yanchor: "bottom", yshift: 4, showarrow: false })),
  };
}

function orbitFigure({ body, spacecraft, links, rotating }) {
  const tilt = (byId("tilt").value * Math.PI) / 180, [sine, cosine] = [Math.sin(tilt), Math.cos(tilt)];
  const project = ([x, y, z]) => [x, y * cosine + z * sine, z * cosine - y * sine];
  const isHidden = ([x, y, depth]) => !rotating && depth < 0 && Math.hypot(x, y) < body.radius;
  const trace = (points, style) => ({ x: points.map((p) => p?.[0] ?? null), y: points.map((p) => p?.[1] ?? null), ...style });
  const reach = 1.08 * Math.max(body.radius, ...spacecraft.flatMap((craft) => craft.path.map((p) => Math.hypot(...p))));
  const quiet = { showlegend: false, hoverinfo: "skip" };
  const paths = spacecraft.map(({ path, colour }) =>
    trace(path.map(project).map((p) => (isHidden(p) ? null : p)), { mode: "lines", line: { color: colour, width: 1 }, ...quiet }));
  const beams = links.map(({ name, ends }, k) => {
    const line = { color: ["#222222", "#009E73", "#CC79A7"][k % 3], width: rotating ? 2 : Math.max(2, 7 - 4 * k) };
    return trace(ends.map(project), { name, mode: "lines", line, hoverinfo: "name" });
  });
  const markers = spacecraft.map(({ name, at, colour }, k) => {
    const symbol = ["circle", "square", "diamond"][k % 3] + (isHidden(project(at)) ? "-open" : "");
    return trace([project(at)], { name, mode: "markers", marker: { color: colour, size: 9, symbol }, hoverinfo: "name" });
  });
  const data = [...paths, ...beams, ...markers];
  if (rotating) return { data, layout: rotatingLayout(rotating, spacecraft.flatMap(({ at, path }) => [at, ...path]).map(project)) };
  const r = body.radius, axis = (text) => ({ title: { text }, range: [-reach, reach], zeroline: false, showgrid: false });
  const layout = {
    xaxis: axis("across the view (km)"),
    yaxis: { ...axis("up the view (km)"), scaleanchor: "x" },
    shapes: [{ type: "circle", layer: "below", x0: -r, y0: -r, x1: r, y1: r, fillcolor: "#d9dde3", line: { width: 0 }, label: { text: body.name } }],
  };
  return { data, layout };
}

function drawPlots() {
  if (state.orbits.rotating && !byId("frame").textContent) {
    byId("frame").textContent = "rotating frame,";
    byId("tilt").value = ROTATING_TILT_DEG;
  }
  byId("score").textContent = state.scores[byId("navigator").selectedIndex];
  const figures = { orbits: orbitFigure(state.orbits), errors: state.errors[byId("navigator").selectedIndex] };
  if (state.control) {
    figures.control = state.control.figure;
    byId("firing").textContent = state.control.firing && `▲ ${state.control.firing} firing`;
    byId("totals").textContent = state.control.totals;
  }
  return Promise.all(Object.entries(figures).map(([id, figure]) => draw(byId(id), figure)));
}

const fault = byId("fault").elements;
const addOptions = (select, names) => select.append(...names.map((name) => new Option(name, name)));

function offerKinds() {
  fault.kind.replaceChildren();
  addOptions(fault.kind, state.choices.faults[fault.node.selectedIndex][1]);
  offerKeys();
}

function offerKeys() {
  for (const label of document.querySelectorAll("[data-key]")) {
    label.hidden = label.control.disabled = !state.choices.keys[fault.kind.value].includes(label.dataset.key);
  }
}

function offerChoices({ faults, sensors, thrusters, navigators, length, delay }) {
  addOptions(byId("burn").elements.thruster, thrusters);
  byId("burn").hidden = byId("control-card").hidden = !thrusters.length;
  byId("errors-card").classList.toggle("double", !thrusters.length);
  addOptions(fault.node, faults.map(([node]) => node));
  addOptions(byId("delay").elements.source, sensors);
  addOptions(byId("delay").elements.navigator, navigators);
  addOptions(byId("navigator"), navigators);
  fault.namedItem("length").value = length;
  byId("delay").elements.delay.value = delay;
  offerKinds();
}

function tell(words, isBad) {
  byId("answer").textContent = words;
  byId("answer").className = isBad ? "bad" : "";
  clearTimeout(tell.timer);
  tell.timer = setTimeout(() => byId("answer").classList.add("stale"), ANSWER_SHOWN_MS);
}

async function send(command) {
  try {
    const request = { method: "POST", headers: { Authorization: `Bearer ${token()}` }, body: JSON.stringify(command) };
    const { done, error } = await (await fetch("command", request)).json();
    tell(error ? `Refused: ${error}` : `Done: ${done}.`, Boolean(error));
  } catch {
    tell("The run does not answer.", true);
  }
}

for (const form of document.forms) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const given = [...form.querySelectorAll("[name]")].filter((input) => !input.disabled && input.value !== "");
    const keys = given.map((input) => [input.name, input.type === "number" ? input.valueAsNumber : input.value]);
    const parts = [...form.querySelectorAll(".part")].map((input) => input.valueAsNumber);
    if (parts.length) keys.push(["delta_v_rtn_mps", parts]);
    const action = form.id === "pause" && state.status === "paused" ? "resume" : form.id;
    send({ action, ...Object.fromEntries(keys) });
  });
}
fault.node.addEventListener("change", offerKinds);
fault.kind.addEventListener("change", offerKeys);
for (const id of ["tilt", "navigator"]) byId(id).addEventListener("input", () => state && drawPlots());

async function show() {
  const speed = state.status === "running" && state.speed ? `, ${Number(state.speed.toPrecision(3))} × real time` : "";
  document.title = byId("name").textContent = `navloop live: ${state.name}`;
  byId("status").textContent = state.status;
  byId("clock").textContent = `${state.clock}, ${state.mode}${speed}`;
  byId("progress").value = state.frame / Math.max(1, state.frames - 1);
  byId("controls").disabled = state.is_over || !token();
  if (!token()) tell("To steer the run, open the whole address that it printed.", false);
  document.querySelector("#pause button").textContent = state.status === "paused" ? "Resume" : "Pause";
  fillTable("sensors", state.sensors);
  fillTable("nodes", state.nodes, 2);
  fillTable("events", state.events.map(([time, node, kind, ...more]) =>
    [undefined, [time, node, `${kind}: ${more.filter(Boolean).join(", ")}`.replace(/: $/, "")]]));
  await drawPlots();
}

async function follow() {
  while (!state?.is_over) {
    if (!state || !document.hidden) {
      const isFirst = !state;
      try {
        state = await (await fetch("state")).json();
      } catch {
        byId("status").textContent = "the run has gone";
        byId("controls").disabled = true;
        return;
      }
      if (isFirst) offerChoices(state.choices);
      await show();
    }
    await new Promise((next) => setTimeout(next, state.status === "catching up" ? 0 : LOOK_EVERY_MS));
  }
}

follow();
