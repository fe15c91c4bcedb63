// What needs attention, and all the jobs.
import { byId, concernCard, element, getJson, jobLink, rankOf, showTime, showValue, update } from "./common.js";

// More of either would not be read. The filter finds the rest.
const MOST_CONCERNS = 100;
const MOST_JOBS = 200;
const MOST_VALUES = 4;

let jobs = [];

function showAttention() {
  const concerns = jobs.flatMap(job => job.attention.map(concern => ({ ...concern, job: job.name })));
  concerns.sort((one, other) => rankOf(one) - rankOf(other));
  const cards = concerns.slice(0, MOST_CONCERNS).map(concern => concernCard(concern, " in ", jobLink(concern.job)));
  if (concerns.length > MOST_CONCERNS) cards.push(element("li", {}, `And ${concerns.length - MOST_CONCERNS} more.`));
  const calm = jobs.length > 0 ? "Nothing needs attention." : "There are no jobs. Put a job file, NAME.toml, in the service's folder.";
  update(byId("attention"), cards.length > 0 ? cards : [element("li", { class: "card good" }, calm)]);
  document.title = concerns.length > 0 ? `(${concerns.length}) Sonda` : "Sonda";
}

function rowOf(job) {
  const { estimate } = job;
  const shown = estimate ? job.quantities.slice(0, MOST_VALUES) : [];
  const values = shown.map(({ name, unit }) => element("span", {}, `${name} = ${showValue(estimate, name, unit)}`));
  const state = job.state === "running" ? (estimate?.status ?? "no rows yet") : job.state;
  return element("tr", {},
    element("td", {}, jobLink(job.name)),
    element("td", job.state === "failed" ? { class: "troubled" } : {}, state),
    element("td", {}, showTime(estimate?.time)),
    element("td", {}, ...values));
}

function showJobs() {
  const wanted = byId("filter").value.toLowerCase();
  const found = jobs.filter(job => job.name.toLowerCase().includes(wanted));
  const rows = found.slice(0, MOST_JOBS).map(rowOf);
  if (found.length > MOST_JOBS) rows.push(element("tr", {}, element("td", { colspan: 4 }, `And ${found.length - MOST_JOBS} more.`)));
  update(byId("jobs").tBodies[0], rows);
}

byId("filter").addEventListener("input", showJobs);

export async function refreshOverview() {
  jobs = await getJson("api/jobs");
  showAttention();
  showJobs();
}
