// Axes with round numbers.

const MOST_TICKS = 8;

// The smallest of 1, 2 and 5 times a power of ten that cuts `span` into at most `most` parts.
export function roundStep(span, most) {
  const power = 10 ** Math.floor(Math.log10(span / most));
  return [1, 2, 5, 10].map((each) => each * power).find((step) => span / step <= most * (1 + 1e-9));
}

export function ticks(low, high, step) {
  const [first, last] = [Math.ceil(low / step - 1e-9), Math.floor(high / step + 1e-9)];
  return Array.from({ length: last - first + 1 }, (_, index) => +((first + index) * step).toPrecision(12));
}

export function valueAxis(rows, names, most) {
  let [low, high] = [Infinity, -Infinity];
  for (const row of rows)
    for (const name of names)
      if (row[name] != null) [low, high] = [Math.min(low, row[name]), Math.max(high, row[name])];
  if (low > high) [low, high] = [0, 0];
  // A steady reading must not have its noise blown up to fill the pane.
  const least = Math.max(Math.abs(low), Math.abs(high), 20) / 20;
  const spare = Math.max(0, least - (high - low)) / 2;
  const step = roundStep(high - low + 2 * spare, Math.min(most, MOST_TICKS));
  // Noise may reach a little past the last tick, into the margin.
  const [bottom, top] = [Math.floor((low - spare) / step + 0.05) * step, Math.ceil((high + spare) / step - 0.05) * step];
  const margin = step * 0.07;
  return { low: bottom - margin, high: top + margin, ticks: ticks(bottom, top, step) };
}

export const label = (number) => String(number).replace("-", "−");
