// What the views share. Text from the service only ever becomes a text node, never markup.

const TOKEN = "sonda-token";

// The half width of a 95% band, in standard deviations.
const HALF_WIDTH = 1.96;

const CONCERNS = {
  storage: ["History cannot be written", "bad"],
  job: ["Job has an error", "bad"],
  alarm: ["Alarm", "bad"],
  fault: ["Failed instrument", "bad"],
  silent: ["Silent feed", "warn"],
  broker: ["Broker is away", "warn"],
  doubt: ["Doubtful estimate", "warn"],
  forecast: ["Nearing a limit", "info"],
};

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const byId = id => document.getElementById(id);
export const jobPath = name => `api/jobs/${encodeURIComponent(name)}`;
export const jobLink = name => element("a", { href: `#/jobs/${encodeURIComponent(name)}` }, name);
export const rankOf = concern => Object.keys(CONCERNS).indexOf(concern.kind);
export const showTime = time => (typeof time === "string" ? time.replace("T", " ") : String(time ?? ""));
export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;

// A header takes only visible ASCII, and so does a token.
export const keepToken = token => sessionStorage.setItem(TOKEN, token.trim().replace(/[^!-~]/g, "?"));

export async function request(path, settings = {}) {
  const token = settings.token ?? sessionStorage.getItem(TOKEN);
  const response = await fetch(path, { ...settings, headers: token ? { Authorization: `Bearer ${token}` } : {} });
  if (!response.ok) {
    const answer = await response.json().catch(() => ({}));
    throw new Refusal(response.status, answer.error ?? response.statusText);
  }
  return response;
}

// A service that hangs must not leave old values looking live.
export const getJson = async path => (await request(path, { signal: AbortSignal.timeout(15000) })).json();

export function element(tag, attributes, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// Changes only what differs, so that the keyboard's focus and a selection of text outlast a refresh.
export function update(parent, children) {
  const wanted = children.map(child => (typeof child === "string" ? document.createTextNode(child) : child));
  for (const [index, child] of wanted.entries()) {
    const old = parent.childNodes[index];
    if (!old) parent.append(child);
    else if (old.isEqualNode(child)) continue;
    else if (old.nodeType === Node.ELEMENT_NODE && old.cloneNode().isEqualNode(child.cloneNode())) update(old, [...child.childNodes]);
    else old.replaceWith(child);
  }
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

export function concernCard(concern, ...where) {
  const [title, gravity] = CONCERNS[concern.kind];
  const heading = element("strong", {}, concern.name ? `${title}: ${concern.name}` : title);
  return element("li", { class: `card ${gravity}` }, heading, ...where, element("p", {}, concern.message));
}

// The band to two digits, and the value to the same place.
export function showValue(estimate, column, unit) {
  const value = estimate[column], band = HALF_WIDTH * estimate[`${column}_std`];
  if (value === null) return "no value";
  const decimals = 1 - Math.floor(Math.log10(band));
  const rounded = number => (decimals > 0 ? number.toFixed(decimals) : Math.round(number * 10 ** decimals) * 10 ** -decimals);
  const isPlain = decimals <= 9 && Math.abs(value) < 1e15;
  const text = isPlain ? `${rounded(value)} ± ${rounded(band)}` : `${Number(value.toPrecision(6))}${band > 0 ? ` ± ${band.toPrecision(2)}` : ""}`;
  return unit ? `${text} ${unit}` : text;
}
