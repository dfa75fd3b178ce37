// Surface brightness against radius: each band's points, and its fit as a line.

import { svg, ticks } from "./dom.js";

const MARGIN = { left: 34, right: 12, top: 28, bottom: 36 };
const COLOURS = ["#6cb6ff", "#f2c55c", "#f58a7a", "#c79bf5", "#4fd69c", "#d0d6e2"];
const DEEPEST = 9; // magnitudes below the brightest point

export function drawProfiles(figure, profiles) {
  const { clientWidth: width, clientHeight: height } = figure;
  const points = profiles.flatMap((each) => each.points);
  const text = (x, y, words, anchor) => svg("text", { x, y, "text-anchor": anchor }, words);
  if (!points.length || !width) {
    return figure.replaceChildren(svg("svg", {}, text("50%", "50%", "No light to draw a profile of", "middle")));
  }
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const levels = points.map(([, mu]) => mu);
  const sure = points.filter(([, mu, , faint]) => faint !== null && faint - mu < 0.75).map(([, mu]) => mu);
  const centres = profiles.flatMap((each) => each.line.slice(0, 1)).map(([, mu]) => mu);
  const bright = Math.min(...levels, ...centres) - 0.4;
  const faint = Math.min(Math.max(bright + 3, ...sure) + 1, bright + DEEPEST);
  const reach = 1.04 * Math.max(...points.map(([radius]) => radius)) || 1;
  const x = (radius) => MARGIN.left + (radius / reach) * (right - MARGIN.left);
  const y = (mu) => MARGIN.top + (((mu ?? faint) - bright) / (faint - bright)) * (bottom - MARGIN.top);

  const grid = (x1, y1, x2, y2) => svg("line", { class: "grid", x1, y1, x2, y2 });
  const curves = profiles.map((each, k) =>
    svg(
      "g",
      { stroke: COLOURS[k % COLOURS.length], fill: COLOURS[k % COLOURS.length] },
      svg("polyline", { fill: "none", "stroke-width": 1.5, points: each.line.map(([r, mu]) => `${x(r)},${y(mu)}`).join(" ") }),
      ...each.points.flatMap(([r, mu, high, low]) => [
        svg("line", { x1: x(r), x2: x(r), y1: y(high ?? mu), y2: y(low), opacity: 0.45 }),
        svg("circle", { cx: x(r), cy: y(mu), r: 2.2 }),
      ]),
    ),
  );
  const legend = text(right, 18, "", "end");
  legend.append(...profiles.map((each, k) => svg("tspan", { dx: 8, fill: COLOURS[k % COLOURS.length] }, `● ${each.band}`)));
  const [w, h] = [right - MARGIN.left, bottom - MARGIN.top];
  return figure.replaceChildren(
    svg(
      "svg",
      {},
      ...ticks(bright, faint, Math.min(Math.max(h / 18, 2), 7)).flatMap((mu) => [grid(MARGIN.left, y(mu), right, y(mu)), text(MARGIN.left - 6, y(mu) + 4, mu, "end")]),
      ...ticks(0, reach, 6).flatMap((r) => [grid(x(r), bottom, x(r), bottom + 4), text(x(r), bottom + 16, r, "middle")]),
      grid(MARGIN.left, bottom, right, bottom),
      text(12, 18, "μ (mag/arcsec²)", "start"),
      text(MARGIN.left + w / 2, height - 6, "semi-major axis (arcsec)", "middle"),
      legend,
      // A nested svg clips what it holds.
      svg("svg", { x: MARGIN.left, y: MARGIN.top, width: w, height: h, viewBox: `${MARGIN.left} ${MARGIN.top} ${w} ${h}` }, ...curves),
    ),
  );
}
