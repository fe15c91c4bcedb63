// One job: its charts, its latest estimate, its events, and the form for a laboratory result.
import { Refusal, byId, concernCard, element, getJson, jobPath, request, showTime, showValue, update } from "./common.js";

const HOUR = 3600, DAY = 24 * HOUR;
const BY_ROWS = [["the latest 300 rows", "rows=300"], ["the latest 3,000 rows", "rows=3000"]];
const BY_TIME = [["hour", HOUR], ["day", DAY], ["week", 7 * DAY], ["month", 31 * DAY], ["year", 366 * DAY]]
  .map(([name, seconds]) => [`the latest ${name}`, `last=${seconds}`]);

const STATUSES = {
  predicted: "predicted from the model, since the row had no readings",
  skipped: "skipped, since the row is not valid",
  outlier: "a reading was left out",
  degraded: "estimated without an instrument that has failed",
  failed: "held, since the equations cannot be evaluated",
};

let job = null;
let name = null;

// The query of a part that was dragged out; null while the charts follow the present.
let zoom = null;

// What the charts were last drawn for. Nothing is fetched while that stays the same.
let drawnFor = null;
let shownRows = "";
let chartCode = null;
let isDragging = false;

// The overview does without Plotly, which is large.
function loadChartCode() {
  const load = src => new Promise((loaded, failed) => {
    const script = element("script", { src });
    script.onload = loaded;
    script.onerror = () => { chartCode = null; failed(new Error(`${src} could not be loaded.`)); };
    document.head.append(script);
  });
  return chartCode ??= load("assets/plotly.js").then(() => load("assets/charts.js"));
}

function clearCharts() {
  for (const chart of byId("charts").querySelectorAll(".js-plotly-plot")) Plotly.purge(chart);
  byId("charts").replaceChildren();
}

export function openJob(wanted) {
  [name, job, drawnFor, shownRows] = [wanted, null, null, ""];
  setZoom(null);
  clearCharts();
  byId("result").reset();
  byId("job-name").textContent = name;
  for (const id of ["job-state", "job-attention", "events", "result-answer"]) byId(id).replaceChildren();
  byId("values").tBodies[0].replaceChildren();
  document.title = `${name} · Sonda`;
}

function setZoom(query) {
  zoom = query;
  byId("unzoom").hidden = zoom === null;
}

function showState() {
  const { estimate } = job;
  const latest = estimate ? `Latest row: ${showTime(estimate.time)}, ${STATUSES[estimate.status] ?? estimate.status}.` : "No rows yet.";
  byId("job-state").textContent = job.state === "running" ? latest : `The job is not running: ${job.state}.`;
  update(byId("job-attention"), job.attention.map(concern => concernCard(concern)));

  const row = (label, column, unit) => element("tr", {}, element("td", {}, label), element("td", {}, showValue(estimate, column, unit)));
  update(byId("values").tBodies[0], !estimate ? [] : [
    ...job.quantities.map(({ name, unit }) => row(name, name, unit)),
    ...job.sensors.map(({ name, unit }) => row(`${name} fit`, `${name}_fit`, unit)),
  ]);

  const ranges = [...BY_ROWS, ...(typeof estimate?.time === "string" ? BY_TIME : []), ["everything", ""]];
  update(byId("range"), ranges.map(([label, value]) => element("option", { value }, label)));
  update(byId("result-sensor"), job.sensors.map(sensor => element("option", { value: sensor.name }, sensor.name)));
  byId("result-time").placeholder = showTime(estimate?.time);
  showUnit();
}

function showUnit() {
  const unit = job?.sensors.find(sensor => sensor.name === byId("result-sensor").value)?.unit;
  byId("result-value-label").textContent = unit ? `Value (${unit})` : "Value";
}

function showEvents(events) {
  const item = ({ time, kind, name, message, withdrawn }) => element("li", {},
    element("strong", {}, `${kind} ${name}`), ` ${showTime(time)}`,
    element("p", {}, withdrawn ? `Withdrawn after a late result: ${message}` : message));
  update(byId("events"), events.length > 0 ? events.map(item) : [element("li", {}, "None so far.")]);
}

function zoomTo(change) {
  const [from, to] = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
  if (from !== undefined && to !== undefined) setZoom(new URLSearchParams({ from, to }).toString());
  else if (change["xaxis.autorange"] || change["xaxis.range"]) setZoom(null);
  refreshCharts().catch(() => { /* The next refresh says that the service is away. */ });
}

function frameCharts(charts) {
  const titles = charts.map(chart => `${chart.section}: ${chart.caption}`).join("\n");
  if (byId("charts").dataset.titles === titles && byId("charts").children.length > 0) return;
  clearCharts();
  byId("charts").dataset.titles = titles;
  for (const [index, chart] of charts.entries()) {
    if (chart.section !== charts[index - 1]?.section) byId("charts").append(element("h2", {}, chart.section));
    const plot = element("div", { class: "chart", role: "img", "aria-label": `Chart of ${chart.caption}` });
    byId("charts").append(element("figure", {}, element("figcaption", {}, chart.caption), plot));
  }
}

async function refreshCharts() {
  const query = () => `${jobPath(name)}/charts?${zoom ?? byId("range").value}`;
  const asked = query(), wanted = `${asked} ${JSON.stringify([job?.estimate, job?.estimated_at])}`;
  if (!job?.estimate || wanted === drawnFor) return;
  const [report] = await Promise.all([getJson(asked), loadChartCode()]);
  if (asked !== query() || isDragging) return;

  drawnFor = wanted;
  shownRows = report.download;
  frameCharts(report.charts);
  const span = SondaCharts.spanOf(report.charts);
  for (const [index, plot] of byId("charts").querySelectorAll(".chart").entries()) {
    const isNew = !plot.classList.contains("js-plotly-plot");
    await SondaCharts.draw(plot, report.charts[index], report, span);
    if (isNew) plot.on("plotly_relayout", zoomTo);
  }
  byId("charts").dataset.drawn = asked;
}

export async function refreshJob() {
  const asked = name;
  try {
    const [state, events] = await Promise.all([getJson(jobPath(name)), getJson(`${jobPath(name)}/events`)]);
    if (asked !== name) return;
    job = state;
    showState();
    showEvents(events);
    await refreshCharts();
  } catch (failure) {
    if (!(failure instanceof Refusal) || failure.status === 401) throw failure;
    byId("job-state").textContent = failure.message;
  }
}

async function enterResult(submission) {
  submission.preventDefault();
  const answer = byId("result-answer");
  const [sensor, time, value] = ["sensor", "time", "value"].map(field => byId(`result-${field}`).value);
  const token = byId("result-token").value.trim() || undefined;
  try {
    const response = await request(`${jobPath(name)}/results`, { method: "POST", body: JSON.stringify({ sensor, time, value }), token });
    const { events, duplicates: wasKnown } = await response.json();
    const outcome = wasKnown ? "It had been entered before." : events.map(event => event.message).join(" ");
    answer.textContent = `${sensor} = ${value} at ${time} is stored. ${outcome}`;
    answer.className = "";
    byId("result-value").value = "";
    drawnFor = null;
  } catch (failure) {
    answer.textContent = failure instanceof Refusal ? failure.message : "The service did not answer. Enter the result again.";
    answer.className = "refused";
    if (failure.status === 401 || failure.status === 403) {
      byId("result-token-label").hidden = false;
      byId("result-token").focus();
    }
  }
}

// The rows that the charts show. A plain link could not send the token.
async function download(file) {
  try {
    const content = await (await request(`${jobPath(name)}/${file}?${shownRows}`)).blob();
    const link = element("a", { href: URL.createObjectURL(content), download: `${name}-${file}` });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  } catch (failure) {
    byId("job-state").textContent = `${file} could not be fetched. ${failure.message}`;
  }
}

const followPresent = () => zoomTo({ "xaxis.autorange": true });
byId("range").addEventListener("change", followPresent);
byId("unzoom").addEventListener("click", () => { byId("range").focus(); followPresent(); });
byId("get-estimates").addEventListener("click", () => download("estimates.csv"));
byId("get-events").addEventListener("click", () => download("events.csv"));
byId("result").addEventListener("submit", enterResult);
byId("result-sensor").addEventListener("change", showUnit);

// The latest row's time is nearly what is wanted, and shows the form that it takes.
byId("result-time").addEventListener("focus", ({ target }) => { target.value ||= target.placeholder; });
byId("charts").addEventListener("pointerdown", () => { isDragging = true; });
for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => { isDragging = false; });
