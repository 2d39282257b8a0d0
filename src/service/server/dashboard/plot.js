// A line with a band round it, as SVG. Text goes in only as text nodes, never as markup.

export const number = (value) => (value === Infinity ? "inf" : Number(value.toPrecision(3)).toLocaleString("en", { maximumSignificantDigits: 3 }));

function shape(parent, tag, attributes, content) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
  node.textContent = content;
  return parent.appendChild(node);
}

function scale(values, isLog, from, to) {
  const place = isLog ? Math.log10 : (value) => value;
  const places = values.map(place).filter(Number.isFinite);
  let [least, most] = [Math.min(...places), Math.max(...places)];
  if (least === most) [least, most] = [least - (Math.abs(least) * 0.1 || 1), most + (Math.abs(most) * 0.1 || 1)];
  const decades = isLog ? Math.floor(most) - Math.ceil(least) + 1 : 0;
  const powers = Array.from({ length: decades }, (_, step) => 10 ** (Math.ceil(least) + step));
  const even = [least, (least + most) / 2, most].map((at) => (isLog ? 10 ** at : at));
  const map = (value) => from + (to - from) * Math.min(1, Math.max(0, (place(value) - least) / (most - least)));
  return { map, ticks: decades > 1 ? powers : even };
}

/** `points` are `{x, value, lower, upper}`, the last two optional. */
export function plot(caption, points, { isLog = false, wide = false } = {}) {
  const figure = Object.assign(document.createElement("figure"), { className: wide ? "wide" : "" });
  figure.appendChild(document.createElement("figcaption")).textContent = caption;
  const [width, height] = wide ? [760, 360] : [320, 150];
  const svg = shape(figure, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": caption });
  const x = scale(points.map((point) => point.x), isLog, 66, width - 30);
  const y = scale(points.flatMap((point) => [point.value, point.lower ?? point.value, point.upper ?? point.value]), isLog, height - 22, 10);
  for (const tick of x.ticks) {
    shape(svg, "line", { class: "grid", x1: x.map(tick), x2: x.map(tick), y1: 10, y2: height - 22 });
    shape(svg, "text", { x: x.map(tick), y: height - 6, "text-anchor": "middle" }, number(tick));
  }
  for (const tick of y.ticks) {
    shape(svg, "line", { class: "grid", x1: 66, x2: width - 30, y1: y.map(tick), y2: y.map(tick) });
    shape(svg, "text", { x: 60, y: y.map(tick) + 4, "text-anchor": "end" }, number(tick));
  }
  const path = (key) => points.map((point) => `${x.map(point.x)},${y.map(point[key] ?? point.value)}`);
  shape(svg, "polygon", { class: "band", points: [...path("lower"), ...path("upper").reverse()].join(" ") });
  shape(svg, "polyline", { class: "line", points: [path("value")[0], ...path("value")].join(" ") });
  return figure;
}
