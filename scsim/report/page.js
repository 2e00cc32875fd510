// Users' text only ever goes into the page as textContent.
"use strict";
const {stages, curve} = JSON.parse(document.getElementById("data").textContent);
const ROWS_AT_ONCE = 50;
const byName = new Intl.Collator(undefined, {numeric: true});
let moves = null; // by stage, how far the chosen plan's level is from the checked plan's

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

const whole = value => value.toLocaleString("en", {maximumFractionDigits: 6});
const percent = value => `${(100 * value).toFixed(1)}%`;
const counted = (count, word) => `${amount(count)} ${word}${count === 1 ? "" : "s"}`;

function amount(value) {
  const digits = Math.abs(value) < 100 ? {maximumSignificantDigits: 3} : {maximumFractionDigits: 0};
  return value.toLocaleString("en", digits);
}

// Tables. A column has a `title`, and gives a row's `value` to sort by and its `text`.

class Table {
  constructor(section, count, columns, choose = null) {
    Object.assign(this, {section, columns, choose, sorted: null, sign: 1, shown: ROWS_AT_ONCE});
    this.order = Array.from({length: count}, (_, row) => row);
    [this.search, this.sorter, this.count] = section.querySelector(".tools").children;
    section.querySelector(".tools").hidden = false;
    this.more = add(add(section, "p"), "button", {type: "button"}, "Show more");
    this.more.onclick = () => { this.shown += 4 * ROWS_AT_ONCE; this.drawRows(); };
    this.search.oninput = () => { this.shown = ROWS_AT_ONCE; this.drawRows(); };
    this.sorter.onchange = () => {
      const [number, sign] = this.sorter.value.split(" ").map(Number);
      this.sortBy(this.columns[number], sign);
    };
    this.draw();
  }

  get visible() { return this.columns.filter(column => !column.isHidden?.()); }

  draw() {
    const head = this.section.querySelector("thead tr");
    head.replaceChildren();
    this.sorter.replaceChildren(); // a narrow screen has no headings to press
    add(this.sorter, "option", {value: "", disabled: "", selected: ""}, "Sort by");
    for (const column of this.visible) {
      column.heading = add(head, "th", {scope: "col", class: column.isNumber ? "number" : ""});
      add(column.heading, "button", {type: "button"}, column.title).onclick = () =>
        this.sortBy(column, this.sorted === column ? -this.sign : 1);
      for (const [sign, way] of [[1, "rising"], [-1, "falling"]]) {
        const value = `${this.columns.indexOf(column)} ${sign}`;
        add(this.sorter, "option", {value}, `${column.title}, ${way}`);
      }
    }
    if (this.visible.includes(this.sorted)) this.sortBy(this.sorted, this.sign);
    else this.drawRows();
  }

  sortBy(column, sign) {
    Object.assign(this, {sorted: column, sign});
    for (const other of this.visible) other.heading.removeAttribute("aria-sort");
    column.heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const values = this.order.map((_, row) => column.value(row));
    const compare = column.isNumber ? (a, b) => a - b : byName.compare;
    this.order.sort((a, b) => values[a] === null || values[b] === null
      ? (values[a] === null) - (values[b] === null)
      : sign * compare(values[a], values[b]));
    this.drawRows();
  }

  drawRows() {
    const words = this.search.value.toLowerCase().split(" ").filter(Boolean);
    const columns = this.visible, texts = columns.filter(column => !column.isNumber);
    const found = !words.length ? this.order : this.order.filter(row => {
      const text = texts.map(column => column.text(row)).join(" ").toLowerCase();
      return words.every(word => text.includes(word));
    });
    const body = this.section.querySelector("tbody");
    body.replaceChildren();
    for (const row of found.slice(0, this.shown)) {
      const line = add(body, "tr");
      for (const column of columns) {
        const text = column.text(row), isLink = this.choose && column === columns[0];
        const kind = column.isNumber ? "number" : /^(missed|NOT confirmed)$/.test(text) ? "bad" : "";
        const cell = add(line, "td", {"data-title": column.title, class: kind}, isLink ? "" : text);
        if (isLink) add(cell, "button", {type: "button"}, text).onclick = () => this.choose(row);
      }
    }
    this.more.hidden = found.length <= this.shown;
    this.count.textContent = `${whole(body.rows.length)} of ${whole(found.length)} shown.`;
  }
}

function writtenTable(section) {
  const rows = [...section.querySelector("tbody").rows].map(row => [...row.cells]);
  const columns = [...section.querySelectorAll("th")].map((heading, n) => {
    const isNumber = rows.some(cells => cells[n].dataset.value);
    const number = cell => cell.dataset.value ? Number(cell.dataset.value) : null;
    const text = row => rows[row][n].textContent;
    return {title: heading.textContent, isNumber, text, value: isNumber ? row => number(rows[row][n]) : text};
  });
  return new Table(section, rows.length, columns);
}

const isLevel = title => /^(reorder point|order-up-to level) planned/.test(title);

function figure(title, row) {
  const value = stages.columns[title]?.[row] ?? null;
  if (value === null || !moves || !isLevel(title)) return value;
  return value + moves[row] * stages.reasons.unitSize[row];
}

function stageColumn([title, values]) {
  const isNumber = values.some(value => typeof value === "number");
  const isShare = /fill rate|target/.test(title), isMoney = /value|cost/.test(title);
  const format = !isNumber ? String : isShare ? percent : isMoney ? amount : whole;
  const holdsAnyway = title === "stage" || isLevel(title) || /(?<!order) now$/.test(title);
  return {
    title, isNumber,
    value: row => figure(title, row),
    text: row => figure(title, row) === null ? "" : format(figure(title, row)),
    isHidden: () => moves !== null && !holdsAnyway, // only the levels are known of other plans
  };
}

// Charts

function ticks(low, high, count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(factor => factor * power >= rough);
  const first = Math.ceil(low / step - 1e-9), last = Math.floor(high / step + 1e-9);
  return Array.from({length: last - first + 1}, (_, n) => (first + n) * step);
}

// Clears the chart, draws its grid, and returns its two scales.
function frame(svg, [left, right], top, title) {
  svg.replaceChildren();
  const width = svg.clientWidth, height = svg.clientHeight, values = ticks(0, top, 5);
  const margin = 12 + 7 * Math.max(...values.map(value => amount(value).length));
  const x = value => margin + (width - margin - 18) * (value - left) / (right - left);
  const y = value => height - 38 - (height - 64) * value / top;
  for (const value of values) {
    add(svg, "line", {class: "grid", x1: x(left), x2: x(right), y1: y(value), y2: y(value)});
    add(svg, "text", {x: margin - 6, y: y(value) + 4, "text-anchor": "end"}, amount(value));
  }
  add(svg, "text", {x: 0, y: 12}, title);
  return [x, y];
}

function drawCurve(chosen) {
  const svg = document.querySelector("#curve svg"), {positions, now} = curve;
  const points = positions.map(each => [each.service, each.money]), all = now ? [...points, now] : points;
  const left = Math.max(Math.min(...all.map(point => point[0])) - 0.01, 0);
  const [x, y] = frame(svg, [left, 1], 1.08 * Math.max(...all.map(point => point[1])) || 1, curve.labels[1]);
  for (const value of ticks(left, 1, Math.min(svg.clientWidth / 60, 10))) {
    add(svg, "text", {x: x(value), y: y(0) + 16, "text-anchor": "middle"}, `${whole(100 * value)}%`);
  }
  add(svg, "text", {x: x(1), y: y(0) + 33, "text-anchor": "end"}, curve.labels[0]);
  // A plan with a target for each item lies above the curve, and is no part of it.
  const onCurve = points.filter((_, n) => curve.isOverall || positions[n].moves);
  add(svg, "polyline", {class: "line", points: onCurve.map(([a, b]) => `${x(a)},${y(b)}`).join(" ")});
  const mark = ([a, b], kind, r) => add(svg, "circle", {class: kind, cx: x(a), cy: y(b), r});
  const named = (point, kind, name, lift) => {
    mark(point, kind, 6);
    const isLeft = x(point[0]) < 130, place = {x: x(point[0]) + (isLeft ? 13 : -13), y: y(point[1]) + lift};
    add(svg, "text", {class: kind, ...place, "text-anchor": isLeft ? "start" : "end"}, name);
  };
  for (const point of onCurve) mark(point, "point", 3);
  if (!curve.isOverall && onCurve.length) {
    const place = {x: x(onCurve[0][0]), y: y(onCurve[Math.min(2, onCurve.length - 1)][1]) - 10};
    add(svg, "text", {class: "point", ...place}, "one target for all items");
  }
  const plan = points[positions.findIndex(each => !each.moves)], isUnder = now && now[1] < plan[1];
  const isNear = now && Math.abs(y(now[1]) - y(plan[1])) < 20; // their names would then overlap
  if (now) named(now, "now", "today", isUnder ? 18 : -8);
  named(plan, "plan", curve.isConfirmed ? "confirmed plan" : "checked plan", isNear && !isUnder ? 18 : -8);
  mark(points[chosen], "chosen", 10);
}

function drawSales(svg, row) {
  const {alphabet, past, dates, barLength} = stages.series, [top, bars] = stages.series.stages[row];
  const marks = stages.series.promotions[row] ?? "";
  const title = `Units in ${counted(barLength, stages.timeUnit)}: sales in grey, forecast in blue`
    + (marks ? ", promotions shaded" : "");
  const [x, y] = frame(svg, [0, bars.length], top || 1, title);
  [...bars].forEach((letter, n) => {
    const height = y(top * alphabet.indexOf(letter) / (alphabet.length - 1));
    const box = {x: x(n), y: height, width: 0.85 * (x(1) - x(0)), height: y(0) - height};
    if (parseInt(marks[n >> 2], 16) & (8 >> n % 4)) {
      add(svg, "rect", {class: "promotion", x: x(n), y: y(top || 1), width: x(1) - x(0), height: y(0) - y(top || 1)});
    }
    add(svg, "rect", {class: n < past ? "sales" : "forecast", ...box});
  });
  add(svg, "text", {x: x(0), y: y(0) + 16}, dates[0]);
  add(svg, "text", {x: x(past), y: y(0) + 16, "text-anchor": "end"}, dates[1]);
  add(svg, "text", {x: x(bars.length), y: y(0) + 31, "text-anchor": "end"}, dates[2]);
}

// One stage

function reasonsFor(row) {
  const own = Object.fromEntries(Object.entries(stages.reasons).map(([key, values]) => [key, values[row]]));
  const last = word => stages.columns[`${word} planned`]?.[row] ?? stages.columns[`${word} now`]?.[row] ?? null;
  const safety = last("safety stock"), rate = last("fill rate"), target = figure("target", row);
  const time = length => counted(length, stages.timeUnit), lines = [];
  if (!own.demand) return ["Nothing is asked of it, so it needs no stock."];
  const covered = `a lead time of ${time(own.leadTime)}, with any wait for its supplier`
    + (own.review ? `, and a review period of ${time(own.review)}` : "");
  lines.push(`Its stock must cover ${covered}. The demand in that time is about `
    + `${amount(own.demand * (own.leadTime + own.review))}, give or take ${amount(own.spread)}.`);
  if (safety !== null) {
    lines.push(`With a safety stock of ${whole(safety)}, that makes a reorder point of `
      + `${whole(last("reorder point"))} and an order-up-to level of ${whole(last("order-up-to level"))}.`);
  }
  if (own.lot > own.unitSize) lines.push(`It orders at least ${whole(own.lot)} at a time, which gives some cover too.`);
  if (rate !== null && curve?.isOverall) {
    const price = own.unitCost ? `At ${amount(own.unitCost)} ${stages.currency}`.trim() + " a unit, it" : "It";
    lines.push(`The stock goes where it adds most service for its cost. ${price} gets a fill rate of `
      + `${percent(rate)}${target ? `, and must have at least ${percent(target)}` : ""}.`);
  } else if (rate !== null) {
    lines.push(`That gives a fill rate of ${percent(rate)}${target ? `, for a target of ${percent(target)}` : ""}.`);
  }
  if (own.customers) {
    lines.push(`It supplies ${counted(own.customers, "other stage")}, so its level is the one at which all of `
      + `them together cost least.${safety < 0 ? " It runs lean, as their stock covers the wait for less." : ""}`);
  }
  if (moves) {
    lines.push(`All that is for the checked plan. In the plan that the slider is on, its order-up-to level is `
      + `${whole(figure("order-up-to level planned", row))}.`);
  }
  return lines;
}

function showStage(row) {
  const dialog = document.querySelector("dialog"), [svg, list] = dialog.querySelectorAll("svg, ul");
  dialog.querySelector("h2").textContent = stages.columns.stage[row];
  list.replaceChildren();
  for (const line of reasonsFor(row)) add(list, "li", {}, line);
  for (const line of stages.checks[row] ?? []) add(list, "li", {class: "bad"}, line);
  const hasSales = Boolean(stages.series?.stages[row]);
  svg.toggleAttribute("hidden", !hasSales);
  dialog.showModal();
  if (hasSales) drawSales(svg, row);
}

// The slider

function statusOf(position) {
  const [items, share] = position.unstocked;
  const unstocked = items ? ` It leaves ${counted(items, "item")} without stock, with ${percent(share)} of the sales.` : "";
  if (position.moves) {
    const floors = curve.isOverall ? "" : " It has one target for all items, and none for each.";
    return `This plan was worked out beforehand, and is NOT confirmed.${floors}${unstocked} To make and check it, run:`;
  }
  const verdict = curve.isConfirmed ? "This is the plan that was confirmed" : "This plan was checked, but NOT confirmed";
  return `${verdict}${curve.inDoubt ? ", though some of its data is in doubt" : ""}.${unstocked} `
    + "Move the slider to see others. It comes from:";
}

function choosePlan(number) {
  const position = curve.positions[number], slider = document.querySelector("#curve input");
  moves = position.moves;
  slider.setAttribute("aria-valuetext", `${percent(position.service)} for ${amount(position.money)}`);
  document.getElementById("status").textContent = statusOf(position);
  document.querySelector("#curve code").textContent = position.command;
  for (const card of document.querySelectorAll(".figures > div")) {
    const lines = position.totals[card.querySelector("h3").textContent];
    card.hidden = !lines;
    for (const line of lines ? card.querySelectorAll("p") : []) line.lastChild.textContent = lines[line.className];
  }
  for (const section of document.querySelectorAll(".written")) section.hidden = moves !== null;
  drawCurve(number);
  stageTable.draw();
}

document.querySelectorAll(".written").forEach(writtenTable);
const stageTable = new Table(document.getElementById("stages"), stages.columns.stage.length,
  Object.entries(stages.columns).map(stageColumn), showStage);
if (curve) {
  const slider = document.querySelector("#curve input");
  document.getElementById("curve").hidden = false;
  slider.max = curve.positions.length - 1;
  slider.value = curve.positions.findIndex(each => !each.moves);
  slider.oninput = () => choosePlan(Number(slider.value));
  addEventListener("resize", () => drawCurve(Number(slider.value)));
  slider.oninput();
}
