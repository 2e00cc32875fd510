// The page's state, and what all its parts use. Users' text only ever goes in as textContent.
let stages, curve; // as page_data.py gives them
const tables = new Map(); // by key
let position = null; // the plan of the curve that is chosen
let isPrinting = false;

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function addButton(parent, text, onclick) {
  return Object.assign(add(parent, "button", {type: "button"}, text), {onclick});
}

const find = selector => document.querySelector(selector);
const whole = value => value.toLocaleString("en", {maximumFractionDigits: 6});
const percent = value => `${(100 * value).toFixed(1)}%`;
const counted = (count, word) => `${amount(count)} ${word}${amount(count) === "1" ? "" : "s"}`;
const numberIn = text => (text ? parseFloat(text.replaceAll(",", "")) : null);

function amount(value) {
  const digits = Math.abs(value) < 100 ? {maximumSignificantDigits: 3} : {maximumFractionDigits: 0};
  return value.toLocaleString("en", digits);
}
