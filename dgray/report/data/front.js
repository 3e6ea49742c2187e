// The report of a study. `pick` redraws all that depends on the plan.
const numbers = [...data.plans.keys()];
const valuesOf = (objective) => data.plans.map((plan) => plan.objectives[objective]);
const limitLine = (y) => ({type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y,
  line: {color: ORANGE, dash: "dot", width: 1}});
let picked = data.recommended;

function summary(plan) {
  const kind = data.is_feasible ? "recommended" : "nearest";
  byId("heading").textContent = picked === data.recommended ? `The ${kind} plan` : `Plan ${picked}`;
  fill("words", "p", plan.words);
  const change = (now, before) => before && now !== null
    ? `${now > before ? "+" : ""}${(100 * (now - before) / Math.abs(before)).toFixed(1)}%` : "";
  table("metrics", ["", "Today", "With the plan", "Change"], data.metrics
    .map((name, n) => [name, data.base.metrics[n], plan.metrics[n], change(plan.metrics[n], data.base.metrics[n])])
    .filter((row) => (row[0].includes("loading") ? isRated : row[1] || row[2])));
  table("units", ["Bus", "MW", "Mvar", "Technology"], plan.units.map((unit) => unit.slice(0, 4)));
  if (data.year.length) {
    table("year", ["Tried at every step of the year", ""], data.year.map((name, n) => [name, plan.year[n]]));
  }
}

function front() {
  const x = valuesOf(0), y = valuesOf(1), hasThird = data.objectives.length > 2;
  const third = hasThird ? {color: valuesOf(2), colorscale: SCALE,
    colorbar: {title: {text: plain(data.objectives[2]), side: "right"}, thickness: 14}} : {color: BLUE};
  const mark = (n, name, marker) => ({x: [x[n]], y: [y[n]], name, mode: "markers", hoverinfo: "skip", marker});
  figure("front", [
    {x, y, customdata: numbers, mode: "markers", name: "plans", marker: {size: 8, ...third},
      hovertemplate: "Plan %{customdata}<br>%{x:.5g}, %{y:.5g}<extra></extra>"},
    mark(data.recommended, "recommended", {symbol: "star", size: 15, color: ORANGE}),
    mark(picked, "shown", {symbol: "circle-open", size: 22, color: "#1c2733", line: {width: 2}}),
  ], {xaxis: axis(data.objectives[0]), yaxis: axis(data.objectives[1]), uirevision: "kept"});
}

function parallel() {
  const ranges = data.objectives.map((_, n) => [least(valuesOf(n)), most(valuesOf(n))]);
  const line = (n) => ({
    y: data.plans[n].objectives.map((value, k) => Math.abs(value - ranges[k][+data.maximized[k]]) / (ranges[k][1] - ranges[k][0] || 1)),
    customdata: ranges.map(() => n), mode: "lines+markers", marker: {size: 5}, showlegend: false,
    line: n === picked ? {color: ORANGE, width: 3} : {color: "rgba(0,114,178,.3)", width: 1},
    hovertemplate: `Plan ${n}<extra></extra>`});
  const labels = data.objectives.map((name, n) => `${plain(name)}<br>${show(ranges[n][0])} to ${show(ranges[n][1])}`);
  figure("parallel", [...numbers.filter((n) => n !== picked), picked].map(line), {
    xaxis: {tickvals: [...labels.keys()], ticktext: labels, zeroline: false, automargin: true},
    yaxis: {tickvals: [0, 1], ticktext: ["best", "worst"], zeroline: false}});
}

function feeder(plan) {
  const extreme = +byId("extreme").value, [x, y] = data.xy;
  const before = data.base.voltage[extreme], after = plan.voltage?.[extreme] ?? before.map(() => null);
  const largest = most(plan.units.map((unit) => unit[1]));
  const label = (unit) => `${plain(unit[0])}: ${unit[5]}`;
  // Labels point away from the middle. From the top down, each is a line below the last on its side.
  const pixels = 450 / (most(y) - least(y) || 1), floor = [-Infinity, -Infinity];
  const side = (unit) => +(x[unit[4]] > (least(x) + most(x)) / 2);
  const drop = (unit) => {
    const own = -y[unit[4]] * pixels;
    floor[side(unit)] = Math.max(own - 20, floor[side(unit)] + 24);
    return floor[side(unit)] - own;
  };
  const labels = (plan.units.length > 12 ? [] : [...plan.units]).sort((a, b) => y[b[4]] - y[a[4]])
    .map((unit) => ({x: x[unit[4]], y: y[unit[4]], text: label(unit), ax: side(unit) ? 28 : -28, ay: drop(unit),
      xanchor: side(unit) ? "left" : "right", arrowhead: 0, arrowwidth: 1, arrowcolor: ORANGE,
      bgcolor: "rgba(255,255,255,.9)", bordercolor: ORANGE, font: {size: 11}}));
  const units = {x: plan.units.map((unit) => x[unit[4]]), y: plan.units.map((unit) => y[unit[4]]),
    name: "new units", mode: "markers", text: plan.units.map(label), hoverinfo: "text",
    marker: {symbol: "diamond", color: ORANGE, opacity: 1, line: {color: "#fff", width: 1.5},
      size: plan.units.map((unit) => 10 + 10 * Math.sqrt(unit[1] / largest || 0))}};
  feederFigure(after, [least(after), most(after)], "pu",
    (bus) => `Bus ${plain(data.buses[bus])}: ${after[bus]} pu, today ${before[bus]}`, [units], labels);
}

function profiles(plan) {
  const cases = [["today", data.base, GREY], ["with the plan", plan, BLUE]].filter(([, it]) => it.voltage);
  const extreme = +byId("extreme").value, width = data.buses.length > 1000 ? 1 : 1.8;
  const tree = data.edges.filter(([above, bus]) => data.upstream[bus] === above);
  const all = cases.flatMap(([, it]) => it.voltage[extreme]);
  figure("voltage", cases.map(([name, it, color]) =>
    path(tree, data.depth, it.voltage[extreme], {color, width}, {name, showlegend: true})), {
    xaxis: axis("Branches from the supply"), yaxis: axis(`${extreme ? "Highest" : "Lowest"} voltage (pu)`),
    shapes: data.band.filter((y) => y > least(all) - 0.02 && y < most(all) + 0.02).map(limitLine)});
  const fullest = (n) => Math.max(...cases.map(([, it]) => it.loading[n]));
  const top = [...data.branches.keys()].filter((n) => fullest(n) > 0).sort((a, b) => fullest(b) - fullest(a)).slice(0, 15);
  if (isRated) {
    figure("loading", cases.map(([name, it, color]) => ({type: "bar", name, marker: {color},
      orientation: "h", y: top.map((n) => plain(data.branches[n])), x: top.map((n) => it.loading[n])})), {
      yaxis: {type: "category", automargin: true, autorange: "reversed", dtick: 1, tickfont: {size: 10}},
      xaxis: axis("Loading of the fullest branches (%)"),
      shapes: data.most_loading && fullest(top[0]) > 0.7 * data.most_loading ? [{...limitLine(0),
        xref: "x", yref: "paper", x0: data.most_loading, x1: data.most_loading, y1: 1}] : []});
  }
}

function calendar(plan) {
  const maps = plan.calendar?.maps ?? [], strips = byId("calendar").children;
  [...strips].forEach((strip, n) => { strip.style.display = n < maps.length ? "" : "none"; });
  for (const [n, [name, z]] of maps.entries()) {
    const strip = strips[n] ?? byId("calendar").appendChild(element("div", "")), {rows, hours} = plan.calendar;
    const bySeason = rows.length === 4, hour = axis("Hour of the day");
    strip.classList.add("figure", "strip");
    figure(strip, [{type: "heatmap", z, colorscale: SCALE, colorbar: {thickness: 14},
      hovertemplate: "%{x}, %{y}: %{z}<extra></extra>",
      ...(bySeason ? {x: hours, y: rows} : {x: rows, y: hours, transpose: true})}], {
      title: {text: plain(name), x: 0, xref: "paper", font: {size: 14}}, margin: {l: 70, r: 20, t: 30, b: 40},
      modebar: {orientation: "h"},
      xaxis: bySeason ? hour : axis("Day of the year"), yaxis: bySeason ? {autorange: "reversed"} : hour});
  }
}

function convergence() {
  const objective = byId("objective").selectedIndex;
  figure("convergence", data.islands.map((name, island) => ({name, mode: "lines+markers", marker: {size: 4},
    x: data.evaluations[island], y: data.best[objective][island]})), {
    xaxis: axis("Plans that the island evaluated"), yaxis: axis(data.objectives[objective]),
    showlegend: data.islands.length <= 8});
}

function pick(number) {
  const plan = data.plans[picked = number];
  byId("picker").selectedIndex = picked;
  byId("reset").hidden = picked === data.recommended;
  byId("not-stored").hidden = Boolean(plan.voltage);
  summary(plan);
  if (hasFront) front();
  if (hasParallel) parallel();
  feeder(plan);
  profiles(plan);
  calendar(plan);
}

// Start with the extreme that the plan moves more: PV leaves the lowest, at night, as it is.
const moved = (extreme) => most(data.plans[picked].voltage[extreme]
  .map((pu, bus) => Math.abs(pu - data.base.voltage[extreme][bus])));
byId("extreme").selectedIndex = Number(moved(1) > 2 * moved(0));

const hasFront = data.objectives.length > 1 && data.plans.length > 1;
const hasParallel = hasFront && data.objectives.length > 3;
const isRated = most(data.base.loading) > 0;
byId("loading").hidden = !isRated;
const someLack = data.plans.some((plan) => !plan.voltage);
byId("partial").hidden = !data.is_partial;
byId("front-section").hidden = !hasFront;
byId("parallel").hidden = !hasParallel;
byId("time-section").hidden = !data.plans[picked].calendar;
byId("verification").textContent = data.verification;
fill("picker", "option", numbers.map((n) =>
  `plan ${n}${n === data.recommended ? " (recommended)" : ""}${someLack && data.plans[n].voltage ? " \u2022" : ""}`));
fill("objective", "option", data.objectives);
pick(picked);
convergence();
figure("frequency", [{type: "bar", marker: {color: BLUE},
  x: data.frequency.map(([bus]) => plain(bus)), y: data.frequency.map(([, share]) => share)}],
{xaxis: axis("Bus", {type: "category"}), yaxis: axis("Share of the plans (%)")});
figure("migration", [["sent", GREY], ["admitted", BLUE]].map(([name, color], n) =>
  ({type: "bar", name, marker: {color}, y: data.migration[n]})),
{barmode: "overlay", xaxis: axis("Migration, by epoch", {tickformat: "d", dtick: Math.ceil(data.migration[0].length / 10)}), yaxis: axis("Plans")});

byId("picker").onchange = () => pick(byId("picker").selectedIndex);
byId("reset").onclick = () => pick(data.recommended);
byId("extreme").onchange = () => pick(picked);
byId("objective").onchange = convergence;
for (const id of [hasFront && "front", hasParallel && "parallel"].filter(Boolean)) {
  byId(id).on("plotly_click", (click) => pick(click.points[0].customdata));
}
