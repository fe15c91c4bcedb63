(() => {
  const report = JSON.parse(document.getElementById("charts").textContent);
  const span = SondaCharts.spanOf(report.charts.filter(chart => chart.xLabel === null));
  const timeCharts = [];

  // Zooming one chart of time zooms them all.
  let isLinking = false;
  async function link(source) {
    if (isLinking) return;
    isLinking = true;
    const range = source.layout.xaxis.range;
    await Promise.all(timeCharts.filter(other => other !== source).map(other => Plotly.relayout(other, { "xaxis.range": [...range] })));
    isLinking = false;
  }

  async function drawAll() {
    for (const [index, chart] of report.charts.entries()) {
      const element = document.getElementById(`chart${index}`);
      await SondaCharts.draw(element, chart, report, span);
      if (chart.xLabel === null) {
        timeCharts.push(element);
        element.on("plotly_relayout", () => link(element));
      }
      await new Promise(resolve => setTimeout(resolve));
    }
    document.body.dataset.drawn = report.charts.length;
  }

  drawAll();
})();
