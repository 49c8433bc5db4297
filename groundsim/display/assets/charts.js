// The look of every plot. Sizes follow the page's type size, which grows with the window.
"use strict";

// Left to itself, Plotly labels a logarithmic axis in two sizes, and the labels run into each other.
function logTicks(low, high) {
  const decades = high - low, stride = Math.ceil(decades / 7), tickvals = [];
  if (!(decades > 1e-9 && decades < 600)) return null;
  if (decades < 0.7) {
    const least = (10 ** high - 10 ** low) / 5, unit = 10 ** Math.floor(Math.log10(least));
    const step = unit * [1, 2, 5, 10].find((digit) => digit * unit >= least);
    for (let k = Math.ceil(10 ** low / step); k * step <= 10 ** high; k++) tickvals.push(Number((k * step).toPrecision(12)));
  } else {
    for (let power = stride * Math.floor(low / stride); power <= high; power += stride) {
      tickvals.push(...(decades < 2 ? [1, 2, 5] : decades < 3.6 ? [1, 3] : [1]).map((digit) => Number(`${digit}e${power}`)));
    }
  }
  const isPlain = low > -4.5 && high < 5.5;
  return { tickmode: "array", tickvals, ticktext: tickvals.map((value) => (isPlain ? String(value) : value.toExponential())) };
}

async function labelLogAxes(element) {
  for (const name of ["xaxis", "yaxis"]) {
    const { type, range, tickvals } = element.layout[name], ticks = type === "log" && range && logTicks(...range);
    if (ticks && String(ticks.tickvals) !== String(tickvals)) {
      const changes = Object.entries(ticks).map(([key, value]) => [`${name}.${key}`, value]);
      await Plotly.relayout(element, Object.fromEntries(changes));
    }
  }
}

// A plot that is drawn again starts from its last labels, so that they do not flicker.
function keptTicks(element, figure, name) {
  const own = figure.layout[name], range = element.layout?.[name].range;
  return own.type === "log" && range ? { ...own, ...logTicks(...range) } : own;
}

async function draw(element, figure) {
  const size = 0.84 * parseFloat(getComputedStyle(document.documentElement).fontSize);
  const axis = (own) => ({
    automargin: true, gridcolor: "#e8ecf0", zerolinecolor: "#c5ccd4", linecolor: "#9aa5b1", exponentformat: "e",
    ...own, title: { standoff: 6, ...own.title },
  });
  const layout = {
    font: { size, family: getComputedStyle(document.body).fontFamily, color: "#1b2430" },
    margin: { l: 4.6 * size, r: size, t: 0.6 * size, b: 3.2 * size },
    legend: { orientation: "h", x: 0, yref: "container", y: 1, yanchor: "top" },
    showlegend: true, hovermode: "closest", uirevision: "kept",
    ...figure.layout, xaxis: axis(keptTicks(element, figure, "xaxis")), yaxis: axis(keptTicks(element, figure, "yaxis")),
  };
  const modeBarButtons = [["toImage", "zoom2d", "pan2d", "autoScale2d", "resetScale2d"]];
  const isNew = !element.layout;
  await Plotly.react(element, figure.data, layout, { responsive: true, displaylogo: false, modeBarButtons });
  await labelLogAxes(element);
  if (isNew) element.on("plotly_relayout", () => labelLogAxes(element));
}
