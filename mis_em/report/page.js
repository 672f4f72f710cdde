// Steps through the offsets' cuts. It draws at the page's own width, so its text keeps its size.
const byId = id => document.getElementById(id);
const cuts = JSON.parse(byId("cuts").textContent), slider = byId("offset"), chart = byId("cut");
const range = 35, left = 46, bottom = 300, hasRightAxis = cuts.lines.some(line => line.right);

function add(parent, tag, attributes, text) {
  const node = document.createElementNS(chart.namespaceURI, tag);
  for (const name in attributes) node.setAttribute(name, attributes[name]);
  node.textContent = text ?? "";
  return parent.appendChild(node);
}

function pen(line) {
  const dashes = {"--": "6 3", "-.": "7 2 2 2", ":": "2 2"}[line.linestyle] ?? "none";
  return {fill: "none", stroke: line.color, "stroke-width": 1.3 * line.linewidth, "stroke-dasharray": dashes};
}

function draw() {
  const offset = cuts.offsets[slider.value], width = chart.clientWidth || 900;
  const right = width - (hasRightAxis ? 44 : 12), middle = {"text-anchor": "middle"};
  const x = theta => left + (theta + 90) / 180 * (right - left);
  const y = level => 8 + Math.min(range, cuts.top - level) / range * (bottom - 8);
  const upright = at => ({transform: `translate(${at} ${bottom / 2}) rotate(-90)`, ...middle});
  byId("cut-title").textContent = offset.title;
  chart.replaceChildren();
  for (let theta = -90; theta <= 90; theta += width < 600 ? 30 : 15) {
    add(chart, "path", {d: `M${x(theta)} 8V${bottom}`, stroke: "#e4e4e4"});
    add(chart, "text", {x: x(theta), y: bottom + 16, ...middle}, theta);
  }
  for (let level = cuts.top; level >= cuts.top - range; level -= 5) {
    add(chart, "path", {d: `M${left} ${y(level)}H${right}`, stroke: "#e4e4e4"});
    add(chart, "text", {x: left - 6, y: y(level) + 4, "text-anchor": "end"}, level);
    if (hasRightAxis) add(chart, "text", {x: right + 6, y: y(level) + 4}, level - cuts.top + range);
  }
  add(chart, "text", {x: x(0), y: bottom + 34, ...middle}, "θ (°)");
  add(chart, "text", upright(12), cuts.label);
  if (hasRightAxis) add(chart, "text", upright(width - 4), "axial ratio (dB)");
  cuts.lines.forEach((line, i) => {
    const levels = offset.levels[i].map(level => line.right ? Math.min(level - range, 0) + cuts.top : level);
    const points = levels.map((level, n) => [x(180 * n / (levels.length - 1) - 90), y(level)]);
    add(chart, "polyline", {points: points.join(" "), ...pen(line)});
  });
}

for (const line of cuts.lines) {
  const entry = byId("legend").appendChild(document.createElement("span"));
  add(add(entry, "svg", {}), "path", {d: "M0 5h26", ...pen(line)});
  entry.append(line.label);
}
slider.oninput = onresize = draw;
byId("previous").onclick = () => { slider.stepDown(); draw(); };
byId("next").onclick = () => { slider.stepUp(); draw(); };
draw();
