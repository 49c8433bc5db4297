// Draws a report's figures one by one, the nearest to the window first, so that the page can be read meanwhile.
"use strict";

(async () => {
  const figures = JSON.parse(document.getElementById("figures").textContent);
  const plots = document.querySelectorAll(".plot");
  const waiting = [];
  figures.forEach((_, index) => {
    if (figures[index - 1]?.layout.meta?.shares_scale_with_next) waiting.at(-1).push(index);
    else waiting.push([index]);
  });
  while (waiting.length) {
    const distances = waiting.map(([index]) => Math.abs(plots[index].getBoundingClientRect().top - innerHeight / 3));
    const [group] = waiting.splice(distances.indexOf(Math.min(...distances)), 1);
    for (const index of group) await draw(plots[index], figures[index]);
    if (group.length > 1) {
      const ends = group.flatMap((index) => plots[index].layout.yaxis.range);
      const range = [Math.min(...ends), Math.max(...ends)];
      for (const index of group) await Plotly.relayout(plots[index], { "yaxis.range": [...range] });
    }
    await new Promise((next) => setTimeout(next));
  }
  document.body.dataset.drawn = figures.length;
})();
