// The values at a point of a panel, which a pointer, a finger or the arrow keys can choose.

const REACH = 60; // pixels
/** @type {Record<string, number[]>} */
const KEYS = { ArrowRight: [0, 1], ArrowLeft: [0, -1], ArrowDown: [1, 0], ArrowUp: [-1, 0] };

/** @param {number} value @param {string} unit */
function figures(value, unit) {
  const shown = unit === "share" ? 100 * value : value;
  const digits = Math.abs(shown) < 1000
    ? { maximumSignificantDigits: 3 }
    : { maximumFractionDigits: 0 };
  return shown.toLocaleString("en", digits).replace("-", "−") + (unit === "share" ? "%" : "");
}

/** @param {Axis} axis @param {number} at */
function valueOn({ label, limits, ticks, log, unit, lookup }, at) {
  let value = log ? 10 ** at : at;
  if (lookup) {
    const place = Math.max(0, Math.min(0.99999, (at - limits[0]) / (limits[1] - limits[0]))) *
      (lookup.length - 1);
    const [below, above] = lookup.slice(Math.floor(place));
    value = below + (place % 1) * (above - below);
    if (Math.abs(value) < 0.05 * Math.abs(above - below)) value = 0;
  }
  if (!ticks.length) return ""; // its numbers were thought not to matter
  if (unit === "date") return new Date(Math.round(value) * 864e5).toISOString().slice(0, 10);
  if (unit === "name") {
    return ticks.reduce((a, b) => (Math.abs(b[0] - at) < Math.abs(a[0] - at) ? b : a))[1];
  }
  return (label && `${label}: `) + figures(value, unit);
}

/** Each mark's points that are in view, with their words. @param {Placed} on */
function pointsOn(on) {
  const { panel } = on;
  const within = (/** @type {number} */ at, /** @type {Axis} */ { limits: [a, b] }) =>
    (at - a) * (at - b) <= 1e-9;
  return panel.marks.map((mark) => {
    if ("text" in mark) return [];
    if ("areas" in mark) {
      const middle = (/** @type {number[]} */ all) =>
        all.reduce((sum, at) => sum + at) / all.length;
      return mark.areas.map(({ x, y }, i) => ({
        x: on.x(middle(x)),
        y: on.y(middle(y)),
        lines: () => [mark.names[i], figures(mark.values[i], on.bar?.unit ?? "")],
      }));
    }
    return mark.x.flatMap((x, i) =>
      within(x, panel.x) && within(mark.y[i], panel.y)
        ? [{
          x: on.x(x),
          y: on.y(mark.y[i]),
          lines: () => [mark.name, valueOn(panel.x, x), valueOn(panel.y, mark.y[i])],
        }]
        : []
    );
  }).filter((points) => points.length).reverse();
}

/** @param {HTMLElement} plot @param {() => Placed} placed @returns {() => void} call after each redraw */
export function addReadout(plot, placed) {
  const tip = plot.appendChild(
    Object.assign(document.createElement("div"), { className: "tip", role: "status" }),
  );
  /** @type {number[] | null} */
  let chosen = null;
  const show = () => {
    const point = chosen && pointsOn(placed())[chosen[0]]?.[chosen[1]];
    tip.replaceChildren();
    if (!point) return;
    const words = tip.appendChild(document.createElement("span"));
    words.textContent = point.lines().filter(Boolean).join("\n");
    Object.assign(tip.style, { left: `${point.x}px`, top: `${point.y}px` });
    words.style.left = `${
      Math.max(-point.x, Math.min(10, plot.clientWidth - point.x - words.offsetWidth))
    }px`;
  };
  const choose = (/** @type {number[] | null} */ point) => {
    chosen = point;
    show();
  };
  const point = (/** @type {PointerEvent} */ event) => {
    const { area } = /** @type {SVGElement} */ (event.target).dataset;
    const { left, top } = plot.getBoundingClientRect();
    const marks = pointsOn(placed());
    if (area) return choose([marks.length - 1, Number(area)]);
    let [least, nearest] = [placed().bar ? 0 : REACH, /** @type {number[] | null} */ (null)];
    marks.forEach((points, m) =>
      points.forEach(({ x, y }, i) => {
        const distance = Math.hypot(left + x - event.clientX, top + y - event.clientY);
        if (distance < least) [least, nearest] = [distance, [m, i]];
      })
    );
    choose(nearest);
  };
  plot.addEventListener("pointermove", point);
  plot.addEventListener("pointerdown", point);
  plot.addEventListener("pointerleave", (event) => event.pointerType === "touch" || choose(null));
  plot.addEventListener("blur", () => choose(null));
  plot.addEventListener("keydown", (event) => {
    const [move, marks] = [KEYS[event.key], pointsOn(placed())];
    if (event.key === "Escape") choose(null);
    if (!move || !marks.length) return;
    event.preventDefault();
    const m = chosen ? (chosen[0] + move[0] + marks.length) % marks.length : 0;
    choose([m, chosen ? (chosen[1] + move[1] + marks[m].length) % marks[m].length : 0]);
  });
  return show;
}
