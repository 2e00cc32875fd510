// What the charts share.
const PRINTED_WIDTH = 700; // in pixels, which is that of A4 within its margins

function ticks(low, high, count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(factor => factor * power >= rough);
  const first = Math.ceil(low / step - 1e-9), last = Math.floor(high / step + 1e-9);
  return Array.from({length: last - first + 1}, (_, n) => (first + n) * step + 0);
}

// Clears the chart, draws its grid, and returns its two scales.
function frame(svg, [left, right], [bottom, top], title) {
  svg.replaceChildren();
  const width = isPrinting ? PRINTED_WIDTH : svg.clientWidth, height = Number(svg.getAttribute("height"));
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  const values = ticks(bottom, top, 5);
  const margin = 12 + 7 * Math.max(...values.map(value => amount(value).length));
  const x = value => margin + (width - margin - 18) * (value - left) / (right - left);
  const y = value => height - 38 - (height - 64) * (value - bottom) / (top - bottom);
  for (const value of values) {
    add(svg, "line", {class: value ? "grid" : "axis", x1: x(left), x2: x(right), y1: y(value), y2: y(value)});
    add(svg, "text", {x: margin - 6, y: y(value) + 4, "text-anchor": "end"}, amount(value));
  }
  add(svg, "text", {x: 0, y: 12}, title);
  return [x, y];
}

function addLine(svg, kind, points, x, y) {
  add(svg, "polyline", {class: kind, points: points.map(([a, b]) => `${x(a)},${y(b)}`).join(" ")});
}
