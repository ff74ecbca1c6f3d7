// Everything that the board sends goes into the page as text, through these two.
function fill(node, attributes, children) {
  for (const name in attributes) node.setAttribute(name, attributes[name]);
  node.append(...children);
  return node;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// A round step that cuts `span` into at most `parts`.
function stepFor(span, parts) {
  const power = 10 ** Math.floor(Math.log10(span / parts));
  return [1, 2, 2.5, 5, 10].map(n => n * power).find(step => step * parts >= span);
}
const tidy = value => +value.toPrecision(4);

// Axes from x0 to x1, and from 0 to a round number above `most`.
class Chart {
  constructor(box, title, x0, x1, most, unit, right = 8) {
    const width = box.clientWidth, height = box.clientHeight, step = stepFor(most * 1.05, 4);
    this.lines = Math.ceil(most * 1.05 / step);
    this.top = step * this.lines;
    this.x = value => 40 + (value - x0) / (x1 - x0) * (width - 40 - right);
    this.y = value => height - 20 - Math.max(value, 0) / this.top * (height - 42);
    this.width = width;
    this.node = svg("svg", {width, height, role: "img", "aria-label": title});
    box.replaceChildren(this.node);
    for (let n = 0; n <= this.lines; n++) {
      const y = this.y(n * step);
      this.add("path", {class: "grid", d: `M40 ${y}H${width - right}`});
      this.text(34, y + 4, tidy(n * step), "end");
    }
    this.text(34, 10, unit, "end");
  }
  add(...parts) { return this.node.appendChild(svg(...parts)); }
  text(x, y, words, anchor, kind = "") {
    return this.add("text", {x, y, "text-anchor": anchor, class: kind}, words);
  }
  // A label that is kept inside the chart.
  label(value, y, words, kind) {
    const half = words.length * (kind ? 3.6 : 3);
    return this.text(Math.min(Math.max(this.x(value), half), this.width - half), y, words, "middle", kind);
  }
  tick(value, words) { this.label(value, this.y(0) + 16, words); }
  line(points, kind = "") {
    const d = "M" + points.map(([x, y]) => `${this.x(x).toFixed(1)} ${this.y(y).toFixed(1)}`).join("L");
    if (!kind) this.add("path", {class: "area", d: `${d}V${this.y(0)}H${this.x(points[0][0])}z`});
    this.add("path", {class: "line " + kind, d});
  }
  // Name the point that is nearest to a finger or the mouse.
  explain(points, words) {
    let tip;
    this.node.onpointerdown = this.node.onpointermove = event => {
      const off = point => Math.abs(this.x(point[0]) - event.clientX + this.node.getBoundingClientRect().left);
      const nearest = points.reduce((a, b) => off(b) < off(a) ? b : a);
      tip?.remove();
      tip = this.label(nearest[0], this.y(nearest[1]) - 8, words(...nearest), "tip");
    };
    this.node.onmouseleave = () => tip?.remove();
  }
}

const sayEmpty = (box, words) => box.replaceChildren(html("p", {class: "empty"}, words));
const clock = ms => new Date(ms).toLocaleTimeString([], {hour: "numeric", minute: "2-digit"});

// `points` are [ms, W].
function drawToday(box, points) {
  if (points.length < 2) return sayEmpty(box, "The curve begins in a moment.");
  const first = points[0][0], last = Math.max(points.at(-1)[0], first + 300e3);
  const chart = new Chart(box, "Power today", first, last, Math.max(...points.map(p => p[1]), 10), "W");
  const step = 60e3 * [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1e5].find(
    minutes => (last - first) / 60e3 / minutes < chart.width / 80);
  const zone = new Date().getTimezoneOffset() * 60e3;
  for (let at = Math.ceil((first - zone) / step) * step + zone; at <= last; at += step) chart.tick(at, clock(at));
  chart.line(points);
  chart.explain(points, (ms, watts) => `${clock(ms)}: ${watts.toFixed(0)} W`);
}

// `days` are [days ago, Wh].
function drawDays(box, days) {
  const most = Math.max(...days.map(day => day[1]), 10), unit = most > 2000 ? 1000 : 1;
  const chart = new Chart(box, "Energy by day", 30.6, -0.6, most / unit, unit > 1 ? "kWh" : "Wh");
  const width = (chart.x(0) - chart.x(1)) * 0.72;
  for (const [ago, wh] of days) {
    const y = chart.y(wh / unit);
    chart.add("rect", {class: ago ? "bar" : "bar open", x: chart.x(ago) - width / 2, y, width, height: chart.y(0) - y, rx: 2});
  }
  const when = ago => ["today", "yesterday"][ago] || ago + " days ago";
  for (const ago of [28, 14, 0]) chart.tick(ago, when(ago));
  chart.explain(days.map(([ago, wh]) => [ago, wh / unit]), (ago, value) => `${when(ago)}: ${energy(value * unit)}`);
}

// `points` and `now` are [V, A].
function drawCurve(box, points, now) {
  if (!points.length) return sayEmpty(box, "No sweep since the board started.");
  const all = now ? [...points, now] : points, most = pick => Math.max(...all.map(pick), 0.1);
  const volts = most(p => p[0]) * 1.04;
  const chart = new Chart(box, "Power and current against voltage", 0, volts, most(p => p[0] * p[1]), "W", 34);
  const ampsStep = stepFor(most(p => p[1]) * 1.05, chart.lines), wattsStep = chart.top / chart.lines;
  for (let n = 0; n <= chart.lines; n++) chart.text(chart.width - 28, chart.y(n * wattsStep) + 4, tidy(n * ampsStep), "start", "amps");
  chart.text(chart.width - 28, 10, "A", "start", "amps");
  for (let at = 0, step = stepFor(volts, 6); at <= volts; at += step) chart.tick(at, tidy(at) + " V");
  chart.line(points.map(([v, i]) => [v, i / ampsStep * wattsStep]), "amps");
  chart.line(points.map(([v, i]) => [v, v * i]));
  if (now) {
    const y = chart.y(now[0] * now[1]);
    chart.add("circle", {class: "point", cx: chart.x(now[0]), cy: y, r: 6});
    chart.label(now[0], y - 11, "now", "tip");
  }
}

const energy = wh => wh >= 1000 ? (wh / 1000).toFixed(wh < 1e4 ? 2 : wh < 1e6 ? 1 : 0) + " kWh" : wh.toFixed(wh < 100 ? 1 : 0) + " Wh";
