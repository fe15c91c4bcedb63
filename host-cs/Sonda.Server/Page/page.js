// Chooses the view, and keeps it up to date.
import { Refusal, byId, hasToken, keepToken } from "./common.js";
import { openJob, refreshJob } from "./job.js";
import { refreshOverview } from "./overview.js";

const PAUSE_MS = 2000;

let view = "overview";
let timer = null;
let turn = 0;
let lastHeard = null;

function show(id) {
  const isChange = byId(id).hidden;
  for (const other of ["sign-in", "overview", "job"]) byId(other).hidden = other !== id;
  if (isChange) byId(id).querySelector("h1").focus();
}

function showConnection(trouble) {
  const since = lastHeard ? ` What is shown is from ${lastHeard.toLocaleTimeString()}.` : "";
  const text = trouble ? `${trouble}${since}` : "Live";
  if (byId("connection").textContent !== text) byId("connection").textContent = text;
  byId("connection").classList.toggle("lost", Boolean(trouble));
  document.body.classList.toggle("stale", Boolean(trouble));
}

function askForToken() {
  byId("sign-in-answer").textContent = hasToken() ? "The service does not know that token." : "";
  byId("connection").textContent = "";
  show("sign-in");
  byId("token").focus();
}

async function refresh() {
  clearTimeout(timer);
  const own = ++turn;
  try {
    show(view);
    await (view === "job" ? refreshJob() : refreshOverview());
    lastHeard = new Date();
    showConnection(null);
  } catch (failure) {
    if (failure.status === 401) return askForToken();
    showConnection(failure instanceof Refusal ? failure.message : "The service does not answer.");
  }
  if (own === turn && !document.hidden) timer = setTimeout(refresh, PAUSE_MS);
}

function jobInAddress() {
  const written = location.hash.match(/^#\/jobs\/(.+)$/)?.[1];
  try {
    return written && decodeURIComponent(written);
  } catch {
    return written;
  }
}

function follow() {
  const name = jobInAddress();
  view = name ? "job" : "overview";
  if (name) openJob(name);
  refresh();
}

byId("sign-in").addEventListener("submit", submission => {
  submission.preventDefault();
  keepToken(byId("token").value);
  byId("token").value = "";
  refresh();
});
document.addEventListener("visibilitychange", () => document.hidden || !byId("sign-in").hidden || refresh());
addEventListener("hashchange", follow);
follow();
