// The look of every plot. Sizes follow the page's type size, which grows with the window.
"use strict";

function draw(element, figure) {
  const size = 0.84 * parseFloat(getComputedStyle(document.documentElement).fontSize);
  const axis = (own) => ({
    automargin: true, gridcolor: "#e8ecf0", zerolinecolor: "#c5ccd4", linecolor: "#9aa5b1", exponentformat: "e",
    ...own, title: { standoff: 6, ...own.title },
  });
  const layout = {
    font: { size, family: getComputedStyle(document.body).fontFamily, color: "#1b2430" },
    margin: { l: 4.6 * size, r: size, t: size, b: 3.2 * size },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    showlegend: true, hovermode: "closest", uirevision: "kept",
    ...figure.layout, xaxis: axis(figure.layout.xaxis), yaxis: axis(figure.layout.yaxis),
  };
  const modeBarButtons = [["toImage", "zoom2d", "pan2d", "autoScale2d", "resetScale2d"]];
  return Plotly.react(element, figure.data, layout, { responsive: true, displaylogo: false, modeBarButtons });
}
