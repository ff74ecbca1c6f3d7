const WORDS = {};
const STATES = {tracking: "Tracking", limited: "Throttled", starting: "Starting", sleeping: "Asleep", off: "Off", fault: "Fault"};
const $ = id => document.getElementById(id);
const put = (id, words) => $(id).textContent = words;
const sentence = words => words.charAt(0).toUpperCase() + words.slice(1);
const inWords = code => sentence(WORDS[code] || code);
const reading = (thousandths, digits, unit) =>
  thousandths == null ? "–" : (Math.max(thousandths, 0) / 1000).toFixed(digits) + " " + unit;
const rows = (reply, key) => reply[key].map(row => Object.fromEntries(reply.fields.map((name, n) => [name, row[n]])));

function span(seconds) {
  const [size, unit] = [[86400, "days"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 2 * size) || [1, "s"];
  return `${Math.round(seconds / size)} ${unit}`;
}

// The board has room for few connections, so requests take turns.
let queue = Promise.resolve(), challenge = "";
function inTurn(job) {
  const done = queue.then(job);
  queue = done.catch(() => {});
  return done;
}

async function request(path, options) {
  const response = await fetch(path, {...options, cache: "no-store", signal: AbortSignal.timeout(10000)});
  challenge = response.headers.get("X-Challenge");
  return {code: response.status, reply: await response.json()};
}

// The board's latest reply to each command that only reads, or null if it refused.
const seen = {};
async function read(name) {
  const {code, reply} = await inTurn(() => request("/api/" + name));
  seen[name] = code == 200 ? {...reply, at: Date.now()} : null;
}

let key = "";
try { key = localStorage.deviceKey || ""; } catch {}
function keep(typed) {
  key = typed.toLowerCase().replace(/[\s-]/g, "");
  try { localStorage.deviceKey = key; } catch {}
  showControls();
}

async function change(body) {
  const path = "/api/command";
  const post = () => request(path, {method: "POST", body, headers: {"X-Signature": hmac(key, `${challenge}\n${path}\n${body}`)}});
  let refusal = "The board did not answer.";
  try {
    // A refusal brings the current challenge, in case another client has used the last.
    const {code, reply} = await inTurn(() => post().then(first => first.code == 403 ? post() : first));
    if (code == 403) keep("");
    refusal = code == 403 ? "That is not this board's key." : code == 200 ? "" : sentence(reply.error) + ".";
    await read("get");
    await read("status");
  } catch {}
  put("refusal", refusal);
  show();
}

function showNow({status, info}) {
  put("name", document.title = info.name || "mpptkit");
  put("about", `mpptkit ${info.firmware} · board ${info.serial} · up for ${span(status.uptime_s)}`);
  put("state", STATES[status.state] || status.state);
  $("state").className = "pill " + status.state;
  $("now").className = status.state;
  const retry = status.state == "fault" && status.wait_ms > 1000 ? `. Next try in ${span(status.wait_ms / 1000)}` : "";
  put("why", sentence(status.activity ? `a ${status.activity} has the panel` : status.why) + retry + ".");
  put("power", reading(status.power_mw, status.power_mw < 1e4 ? 1 : 0, "W"));
  $("wire").className = status.duty && status.power_mw > 100 ? "wire live" : "wire";
  put("tracking", status.stage ? sentence(status.stage) + ", up to " + reading(status.target_mv, 1, "V") : "");
  put("panel-volts", reading(status.v_pv_mv, 1, "V"));
  put("panel-amps", reading(status.i_pv_ma, 2, "A"));
  put("out-volts", reading(status.v_out_mv, 2, "V"));
  put("out-amps", reading(status.i_out_ma, 2, "A"));
  put("out-name", info.load == "battery" ? "Battery" : "Output");
  const facts = {
    "Today": energy(status.today_mwh / 1000),
    "Yesterday": energy(status.yesterday_mwh / 1000),
    "In all": energy(Math.max(status.total_wh, status.today_mwh / 1000)),
    "Light": status.irradiance_wm2 != null && status.irradiance_wm2 + " W/m²",
    "Panel": status.temperature_dc != null && (status.temperature_dc / 10).toFixed(0) + " °C",
    "Load": status.load && sentence(["on", "off"].includes(status.load) ? status.load : "off: " + status.load.replace("-", " ")),
    "Charge limit": status.limit_ma != null && reading(status.limit_ma, 1, "A"),
    "Tracker": status.tracker,
  };
  const known = Object.entries(facts).filter(([, value]) => value).slice(0, status.load && status.limit_ma != null ? 7 : 6);
  $("facts").replaceChildren(...known.map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value))));
  $("notices").replaceChildren(...status.notices.map(code => html("li", {}, html("span", {}, inWords(code) + "."))));
}

function showCharts({status, today, history, curve}) {
  const steps = today?.mwh || [], stepMs = today?.step_s * 1000, beganMs = today?.at - today?.age_s * 1000;
  drawToday($("today"), steps.slice(1).map((mwh, n) => [beganMs + (n + 0.5) * stepMs, (mwh - steps[n]) * 3600 / stepMs]));
  const days = history ? rows(history, "days") : [], last = days.at(-1);
  put("today-sum", last ? "peak " + reading(last.peak_mw, 0, "W") : "");
  const bars = days.map(day => [last.day - day.day, day.energy_mwh / 1000]).filter(([ago]) => ago >= 0 && ago <= 30);
  put("days-sum", energy(bars.reduce((sum, bar) => sum + bar[1], 0)));
  drawDays($("days"), bars);
  if (curve?.outcome == "running") return;
  const points = (curve?.v_mv || []).map((mv, n) => [mv / 1000, curve.i_ma[n] / 1000]).sort((a, b) => a[0] - b[0]);
  const best = points.reduce((a, b) => b[0] * b[1] > a[0] * a[1] ? b : a, [0, 0]);
  put("sweep-sum", !points.length ? "" : curve.outcome != "done" ? "cut short" : `best ${(best[0] * best[1]).toFixed(0)} W at ${best[0].toFixed(1)} V`);
  drawCurve($("curve"), points, status.v_pv_mv != null && [status.v_pv_mv / 1000, status.i_pv_ma / 1000]);
}

function showFaults({faults}) {
  const items = (faults ? rows(faults, "faults") : []).reverse().map(fault => {
    const when = span(Math.max(faults.clock_s - fault.clock_s, 0)) + " ago";
    return html("li", {}, inWords(fault.reason) + ".", html("small", {}, fault.count > 1 ? `${fault.count} times, the last ${when}` : when));
  });
  $("faults").replaceChildren(...items.length ? items : [html("li", {class: "empty"}, "None on record.")]);
}

function showControls() {
  $("unlock").hidden = !!key;
  $("controls").hidden = $("lock").hidden = !key;
  const {status, get} = seen;
  if (!status) return;
  $("on").checked = status.reason != "switched-off";
  $("load-row").hidden = !get?.settings.load_output;
  for (const [id, name] of [["tracker", "tracker"], ["load", "load_output"]]) {
    const setting = get?.settings[name];
    if (!setting) continue;
    if (!$(id).length) $(id).append(...setting.range.map(choice => html("option", {}, choice)));
    const value = status[name] || setting.value;
    if ($(id).value != value) $(id).value = value;
  }
  if (!$("limit-form").matches(":focus-within")) $("limit").value = status.limit_ma == null ? "" : status.limit_ma / 1000;
}

function show() {
  if (seen.status && seen.info) for (const part of [showNow, showCharts, showFaults]) part(seen);
  showControls();
}

// Each command with the seconds between two askings. A new reason or a restart asks them all.
const PERIODS = {info: 600, today: 10, history: 60, curve: 30, faults: 60, get: 60};
let due = {};
async function refresh() {
  try {
    const before = seen.status;
    await read("status");
    const now = seen.status;
    if (!now) throw Error();
    if (!before || now.uptime_s < before.uptime_s) due = {};
    else if (now.reason != before.reason) due.faults = 0;
    if (seen.curve?.outcome == "running") due.curve = 0;
    for (const name in PERIODS) {
      if (due[name] > Date.now()) continue;
      await read(name);
      due[name] = Date.now() + 1000 * PERIODS[name];
    }
    document.body.className = "";
    show();
  } catch {
    document.body.className = "away";
    put("state", "No answer");
    $("state").className = "pill fault";
  }
}

$("unlock").onsubmit = event => {
  event.preventDefault();
  keep($("key").value);
  $("key").value = "";
  change("info");
};
$("limit-form").onsubmit = event => {
  event.preventDefault();
  change("limit " + ($("limit").value || "off"));
};
$("lock").onclick = () => keep("");
$("on").onchange = () => change($("on").checked ? "on" : "off");
$("tracker").onchange = () => change("set tracker " + $("tracker").value);
$("load").onchange = () => change("set load_output " + $("load").value);
$("sweep").onclick = () => change("sweep").then(() => due.curve = 0);
onresize = show;
showControls();
(async () => {
  for (;;) {
    if (!document.hidden) await refresh();
    await new Promise(wake => setTimeout(wake, 2000));
  }
})();
