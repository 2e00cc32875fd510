// One stage: its projected stock, its sales, and the reasons for its level.

function drawSales(svg, row) {
  const {alphabet, past, dates, barLength} = stages.series, [top, bars] = stages.series.stages[row];
  const marks = stages.series.promotions[row] ?? "";
  const title = `Sales in ${counted(barLength, stages.timeUnit)}; forecast in blue${marks ? ", promotions shaded" : ""}`;
  const [x, y] = frame(svg, [0, bars.length], [0, top || 1], title);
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

function dateAfter(days) {
  const {today} = stages.balances;
  if (!today) return `time ${amount(days)}`;
  return new Date(Date.parse(today) + 864e5 * Math.floor(days + 1e-6)).toISOString().slice(0, 10);
}

// The stock at mean demand, as points of days and units. It jumps where goods come.
function balancePoints(days, opening, asked, receipts) {
  const step = days / (asked.length - 1);
  const askedBy = day => {
    const n = Math.min(Math.floor(day / step), asked.length - 2);
    return asked[n] + (asked[n + 1] - asked[n]) * (day / step - n);
  };
  const events = [...asked.map((_, n) => [n * step, 0]), ...receipts.filter(([day]) => day <= days)];
  const points = [[0, opening]];
  let received = 0;
  for (const [day, units] of events.sort((a, b) => a[0] - b[0])) {
    points.push([day, opening + received - askedBy(day)]);
    received += units;
    if (units) points.push([day, opening + received - askedBy(day)]);
  }
  return points;
}

function drawBalance(svg, row) {
  const [days, opening, asked, open, ordered] = stages.balances.stages[row];
  const {period, projected} = stages.balances;
  const points = balancePoints(days, opening, asked, [...open, ordered]);
  const later = (projected[row] ?? []).map((units, n) => [(n + 1) * period, units]);
  // After the last receipt, running out only shows that later orders are left out.
  const lastDay = Math.max(...[...open, ordered].map(([day]) => day));
  const end = points.findIndex(([day, units]) => day > lastDay && units < 0);
  if (end >= 0) points.length = end + 1;
  const all = [...points, ...later], right = Math.max(days, ...later.map(([day]) => day));
  const bottom = Math.min(...all.map(([, units]) => units), 0);
  const top = bottom + 1.15 * (Math.max(...all.map(([, units]) => units), 1) - bottom);
  const title = `Projected stock without later orders${later.length ? "; dashed with them" : ""}`;
  const [x, y] = frame(svg, [0, right], [bottom, top], title);
  addLine(svg, "line", points, x, y);
  if (later.length) addLine(svg, "line later", [[0, Math.max(opening, 0)], ...later], x, y);
  for (const receipt of [...open, ordered].filter(([day, units]) => units && day <= days)) {
    const [day, units] = receipt, kind = receipt === ordered ? "plan" : "now";
    const height = y(Math.max(...points.filter(point => point[0] === day).map(point => point[1])));
    add(svg, "circle", {class: kind, cx: x(day), cy: height, r: 4});
    if (open.length < 6) add(svg, "text", {class: kind, x: x(day), y: height - 8, "text-anchor": "middle"}, whole(units));
  }
  const legend = add(svg, "text", {x: x(0), y: y(bottom) + 33});
  if (open.length) add(legend, "tspan", {class: "now"}, "● open order ");
  if (ordered[1]) add(legend, "tspan", {class: "plan"}, "● today's order");
  for (const [share, anchor] of [[0, "start"], [0.5, "middle"], [1, "end"]]) {
    add(svg, "text", {x: x(share * right), y: y(bottom) + 16, "text-anchor": anchor}, dateAfter(share * right));
  }
}

function stockInWords(row) {
  const [, opening, , open, [days, ordered]] = stages.balances.stages[row];
  const lines = open.map(([day, units]) => `${whole(units)} on ${dateAfter(day)}`);
  return (opening < 0 ? `It owes ${whole(-opening)} today.` : `It has ${whole(opening)} in stock today.`)
    + (lines.length ? ` Its open orders bring ${lines.join(", ")}.` : "")
    + (ordered ? ` It orders ${whole(ordered)} today, for ${dateAfter(days)}.` : "");
}

function reasonsFor(row) {
  const facts = Object.fromEntries(Object.entries(stages.reasons).map(([key, values]) => [key, values[row]]));
  const table = tables.get("stages"), time = length => counted(length, stages.timeUnit), lines = [];
  const last = word => ["planned", "now", "expected at the current levels"]
    .map(when => table.cell(`${word} ${when}`, row)).find(Boolean);
  const safety = last("safety stock"), rate = last("fill rate"), target = table.cell("target", row);
  if (!facts.demand) return ["Nothing is asked of it, so it needs no stock."];
  const covered = `a lead time of ${time(facts.leadTime)}, with any wait for its supplier`
    + (facts.review ? `, and a review period of ${time(facts.review)}` : "");
  lines.push(`Its stock must cover ${covered}. The demand in that time is about `
    + `${amount(facts.demand * (facts.leadTime + facts.review))}, give or take ${amount(facts.spread)}.`);
  if (safety) {
    // A supplier's level is for the demand of the later time in which its goods are sold.
    const opening = facts.customers ? `It has a safety stock of ${safety},` : `With a safety stock of ${safety}, that makes`;
    lines.push(`${opening} a reorder point of `
      + `${last("reorder point")} and an order-up-to level of ${last("order-up-to level")}.`);
  }
  if (facts.lot > facts.unitSize) lines.push(`It orders at least ${whole(facts.lot)} at a time, which gives some cover too.`);
  if (rate && curve?.isOverall) {
    const price = facts.unitCost ? `At ${amount(facts.unitCost)} ${stages.currency}`.trim() + " a unit, it" : "It";
    lines.push(`The stock goes where it adds most service for its cost. ${price} gets a fill rate of `
      + `${rate}${target ? `, and must have at least ${target}` : ""}.`);
  } else if (rate) {
    lines.push(`That gives a fill rate of ${rate}${target ? `, for a target of ${target}` : ""}.`);
  }
  if (facts.customers) {
    const lean = numberIn(safety) < 0 ? " It runs lean, as their stock covers the wait for less." : "";
    lines.push(`It supplies ${counted(facts.customers, `other ${stages.noun}`)}, so its level is the one at `
      + `which all of them together cost least.${lean}`);
  }
  if (position?.moves) {
    const level = table.columns.find(column => column.title === "order-up-to level planned").text(row);
    lines.push(`All that is for the checked plan. In the plan that the slider is on, its order-up-to level is ${level}.`);
  }
  return lines;
}

function showStage(row) {
  const dialog = find("dialog"), list = find("dialog ul");
  const hasStock = Boolean(stages.balances.stages?.[row]), hasSales = Boolean(stages.series?.stages[row]);
  find("#chosen").textContent = stages.names[row];
  add(find("#chosen"), "small", {}, labelsOf(row));
  list.replaceChildren();
  if (hasStock) add(list, "li", {}, stockInWords(row));
  for (const table of [tables.get("actions"), tables.get("exceptions")].filter(Boolean)) {
    for (const n of table.rowsOf(row)) add(list, "li", {class: "bad"}, table.cell("remark", n));
  }
  for (const line of reasonsFor(row)) add(list, "li", {}, line);
  find("#balance").toggleAttribute("hidden", !hasStock);
  find("#sales").toggleAttribute("hidden", !hasSales);
  dialog.showModal();
  if (hasStock) drawBalance(find("#balance"), row);
  if (hasSales) drawSales(find("#sales"), row);
  dialog.scrollTop = 0;
}
