// Draws a report's figures one by one, so that the page can be read meanwhile.
"use strict";

(async () => {
  const figures = JSON.parse(document.getElementById("figures").textContent);
  const plots = document.querySelectorAll(".plot");
  for (const [index, figure] of figures.entries()) {
    await draw(plots[index], figure);
    if (figures[index - 1]?.layout.meta?.shares_scale_with_next) {
      const pair = [plots[index - 1], plots[index]];
      const ends = pair.flatMap((plot) => plot.layout.yaxis.range);
      for (const plot of pair) await Plotly.relayout(plot, { "yaxis.range": [Math.min(...ends), Math.max(...ends)] });
    }
    await new Promise((next) => setTimeout(next));
  }
  document.body.dataset.drawn = figures.length;
})();
