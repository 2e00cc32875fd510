// The curve of stock against service, and the slider that chooses a plan on it.
const THUMB = 18; // the slider's, in pixels, as in the style sheet
const MOST_NAMED = 12; // items without stock
const WITHOUT_STOCK = "without stock in the chosen plan";
const KEY_STEPS = {ArrowLeft: -1, ArrowDown: -1, PageDown: -1, ArrowRight: 1, ArrowUp: 1, PageUp: 1};
let checkedFinding;

function drawCurve() {
  const svg = find("#curve svg"), slider = find("#curve input"), {positions, now, today} = curve;
  if (!svg.clientWidth) return; // it is hidden during a search
  const points = positions.map(each => [each.service, each.money]), all = now ? [...points, now] : points;
  const left = Math.max(Math.min(...all.map(point => point[0])) - 0.01, 0);
  const top = 1.08 * Math.max(...all.map(point => point[1]), today ?? 0) || 1;
  const [x, y] = frame(svg, [left, 1], [0, top], curve.labels[1]);
  for (const value of ticks(left, 1, Math.min(x(1) / 60, 10))) {
    add(svg, "text", {x: x(value), y: y(0) + 16, "text-anchor": "middle"}, `${whole(100 * value)}%`);
  }
  add(svg, "text", {x: x(1), y: y(0) + 33, "text-anchor": "end"}, curve.labels[0]);
  if (today !== null) {
    addLine(svg, "today", [[left, today], [1, today]], x, y);
    add(svg, "text", {x: x(left) + 4, y: y(today) - 5}, `in stock today: ${amount(today)}`);
  }
  // A plan with a target for each item lies above the curve, and is no part of it.
  const onCurve = points.filter((_, n) => curve.isOverall || positions[n].moves);
  addLine(svg, "line", onCurve, x, y);
  const mark = ([a, b], kind, r) => add(svg, "circle", {class: kind, cx: x(a), cy: y(b), r});
  const named = (point, kind, name, lift) => {
    mark(point, kind, 6);
    const isLeft = x(point[0]) < 220, place = {x: x(point[0]) + (isLeft ? 13 : -13), y: y(point[1]) + lift};
    add(svg, "text", {class: kind, ...place, "text-anchor": isLeft ? "start" : "end"}, name);
  };
  for (const point of onCurve) mark(point, "point", 4);
  if (!curve.isOverall && onCurve.length) {
    const place = {x: x(onCurve[0][0]), y: y(onCurve[Math.min(2, onCurve.length - 1)][1]) - 10};
    add(svg, "text", {class: "point", ...place}, "one target for all items");
  }
  const plan = points[positions.findIndex(each => !each.moves)], isUnder = now && now[1] < plan[1];
  const isNear = now && Math.abs(y(now[1]) - y(plan[1])) < 20; // their names would then overlap
  if (now) named(now, "now", "expected at the current levels", isUnder ? 18 : -8);
  named(plan, "plan", "checked plan", isNear && !isUnder ? 18 : -8);
  mark([position.service, position.money], "chosen", 10);

  // The slider has the curve's own scale, so its thumb stands under the chosen point.
  Object.assign(slider, {min: left, max: 1});
  slider.value = position.service;
  Object.assign(slider.style, {marginLeft: `${x(left) - THUMB / 2}px`, width: `${x(1) - x(left) + THUMB}px`});
  svg.onclick = event => {
    const box = svg.getBoundingClientRect();
    const [across, down] = [event.clientX - box.left, event.clientY - box.top];
    chooseNearest(each => Math.hypot(x(each.service) - across, y(each.money) - down));
  };
}

function chooseNearest(distance) {
  choosePlan(curve.positions.reduce((a, b) => (distance(b) < distance(a) ? b : a)));
}

function showUnstocked() {
  const line = find("#unstocked"), {unstocked, withoutStock} = position;
  line.textContent = withoutStock && `${withoutStock} They are `;
  for (const stage of unstocked.slice(0, MOST_NAMED)) {
    addButton(line, stages.names[stage], () => showStage(stage));
    line.append(stage === unstocked.at(-1) ? "." : ", ");
  }
  if (unstocked.length > MOST_NAMED) {
    addButton(line, `and ${whole(unstocked.length - MOST_NAMED)} more`, () => {
      find("#search select").value = WITHOUT_STOCK;
      search();
    });
  }
  marked.set(WITHOUT_STOCK, new Set(unstocked));
}

function choosePlan(chosen) {
  const isAnother = chosen !== position;
  position = chosen;
  drawCurve();
  if (!isAnother) return;
  find("#curve input").setAttribute("aria-valuetext", `${percent(chosen.service)} for ${amount(chosen.money)}`);
  find(".finding").textContent = chosen.finding ?? checkedFinding;
  find("#status").textContent = chosen.finding
    ? `${chosen.finding} To make and check it, run:`
    : "This is the plan that was checked. Move the slider or click on a point to see others. It comes from:";
  find("#command code").textContent = chosen.command;
  find("#command button").textContent = "Copy";
  for (const card of document.querySelectorAll(".figures > div")) {
    const lines = chosen.totals[card.querySelector("h3").textContent];
    card.hidden = !lines;
    for (const line of lines ? card.querySelectorAll("p") : []) line.lastChild.textContent = lines[line.className];
  }
  document.body.classList.toggle("another-plan", Boolean(chosen.moves));
  showUnstocked();
  tables.get("stages").draw();
}

async function copyCommand() {
  const [code, button] = find("#command").children;
  getSelection().selectAllChildren(code);
  // A page that is opened from a mail may have no access to the clipboard.
  const written = navigator.clipboard?.writeText(code.textContent).then(() => true, () => false);
  const isCopied = document.execCommand("copy") || await written;
  button.textContent = isCopied ? "Copied" : "Selected";
}

function startCurve() {
  const slider = find("#curve input"), {positions} = curve;
  checkedFinding = find(".finding").textContent;
  find("#curve").hidden = false;
  add(find("#search select"), "option", {value: WITHOUT_STOCK}, WITHOUT_STOCK);
  slider.oninput = () => chooseNearest(each => Math.abs(each.service - Number(slider.value)));
  slider.onkeydown = event => {
    if (!(event.key in KEY_STEPS)) return;
    event.preventDefault();
    choosePlan(positions[positions.indexOf(position) + KEY_STEPS[event.key]] ?? position);
  };
  find("#command button").onclick = copyCommand;
  new ResizeObserver(drawCurve).observe(find("#curve"));
  choosePlan(positions.find(each => !each.moves));
}
