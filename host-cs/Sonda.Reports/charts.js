"use strict";
// Draws what ChartData.cs describes, for the report and for the live page.
const SondaCharts = (() => {
  const palette = ["#1f63b0", "#d9730d", "#2e8b57", "#8e44ad", "#c62828", "#00838f", "#7a5c3e", "#c2185b"];
  const eventColours = { alarm: "#c62828", cleared: "#2e8b57", recovery: "#8e44ad", fault: "#c62828", restored: "#2e8b57" };
  const eventSymbols = { fault: "x", restored: "circle", misfit: "diamond" };

  function drawTraces(chart) {
    const hasLine = chart.traces.some(trace => trace.style === "line");
    let colours = 0;
    return chart.traces.map(({ name, style, x, y }) => {
      const base = { name, x, y, type: "scatter", mode: "lines", hoverinfo: "x+y+name" };
      const next = () => palette[colours++ % palette.length];
      switch (style) {
        case "lower": return { ...base, line: { width: 0 }, showlegend: false, hoverinfo: "skip" };
        case "upper": return { ...base, line: { width: 0 }, fill: "tonexty", fillcolor: "rgba(31,99,176,0.2)", hoverinfo: "skip" };
        case "dots": return { ...base, mode: "markers", marker: { size: x.length < 60 ? 7 : 3, color: hasLine ? "#8793a0" : next() } };
        case "dashed": return { ...base, line: { width: 1.5, dash: "dash", color: "#1d2630" } };
        default: return { ...base, line: { width: 1.5, color: next() } };
      }
    });
  }

  // Events sit along the top, on an axis of their own, so that they do not stretch the chart.
  function drawEvents(events) {
    return [...new Set(events.map(event => event.kind))].map(kind => {
      const own = events.filter(event => event.kind === kind);
      return {
        name: kind, type: "scatter", mode: "markers", yaxis: "y2", hoverinfo: "x+text", cliponaxis: false,
        x: own.map(event => event.x), y: own.map(() => 0.97), text: own.map(event => event.text),
        marker: { symbol: eventSymbols[kind] || "triangle-down", size: 10, color: eventColours[kind] || "#d98c00" },
      };
    });
  }

  // A sensor and an input may share a name.
  function eventsOf(chart, report) {
    const isOwn = event => event.isInput === chart.isInput && chart.subjects.includes(event.subject);
    return report.events.filter(event => event.subject === "" || isOwn(event));
  }

  function drawPeriods(name, periods, fillcolor) {
    return periods.length === 0 ? [] : [{
      name, type: "scatter", mode: "none", yaxis: "y2", hoverinfo: "skip", fill: "toself", fillcolor,
      x: periods.flatMap(([from, to]) => [from, from, to, to, null]), y: periods.flatMap(() => [0, 1, 1, 0, null]),
    }];
  }

  function drawMarks(chart) {
    return chart.marks.length === 0 ? [] : [{
      type: "scatter", mode: "markers+text", textposition: chart.marks.map(mark => mark.label === "fold" ? "middle right" : "top center"),
      showlegend: false, hoverinfo: "x+y+text", cliponaxis: false,
      x: chart.marks.map(mark => mark.x), y: chart.marks.map(mark => mark.y), text: chart.marks.map(mark => mark.label),
      marker: { size: 8, color: "#c62828" },
    }];
  }

  // A first guess's band is often far wider than all that follows. The view is set by the lines and readings, and by
  // the band without its widest fiftieth.
  function viewOf(chart) {
    const ends = chart.limits.map(limit => limit.y);
    for (const trace of chart.traces) {
      const sorted = trace.y.filter(y => y !== null).sort((a, b) => a - b);
      const cut = trace.style === "lower" || trace.style === "upper" ? Math.floor(sorted.length / 50) : 0;
      if (sorted.length > 0) ends.push(sorted[cut], sorted[sorted.length - 1 - cut]);
    }
    const low = Math.min(...ends), high = Math.max(...ends);
    return high > low ? [low - 0.06 * (high - low), high + 0.14 * (high - low)] : undefined;
  }

  function spanOf(charts) {
    const ends = charts.flatMap(chart => chart.traces).filter(trace => trace.x.length > 0).flatMap(({ x }) => [x[0], x[x.length - 1]]);
    const first = Math.min(...ends), last = Math.max(...ends);
    return last > first ? [first, last] : undefined;
  }

  function layoutOf(chart, events, report, span) {
    const isTime = chart.xLabel === null;
    const alarms = events.filter(event => event.kind === "alarm").slice(0, 20);
    const grid = { gridcolor: "#eef1f4", zeroline: false, automargin: true };
    return {
      margin: { l: 78, r: 16, t: 24, b: 24 }, font: { family: "system-ui, sans-serif", size: 12 }, hovermode: "closest", showlegend: true,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
      xaxis: { ...grid, type: isTime && report.dates ? "date" : "linear", range: isTime && span ? [...span] : undefined, title: isTime ? (report.dates ? "" : "time") : chart.xLabel },
      yaxis: { ...grid, range: viewOf(chart), title: chart.unit, exponentformat: "e", minexponent: 6 },
      yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
      shapes: [
        ...chart.limits.map(({ y }) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { width: 1, dash: "dot", color: "#c62828" } })),
        ...alarms.map(({ x }) => ({ type: "line", yref: "paper", y0: 0, y1: 1, x0: x, x1: x, line: { width: 1, color: "#c62828" } })),
      ],
      annotations: chart.limits.map(({ label, y }) => ({ text: label, xref: "paper", x: 0, y, xanchor: "left", yanchor: "bottom", showarrow: false, font: { color: "#c62828" } })),
    };
  }

  // Draws one of the report's charts, or brings it up to date.
  function draw(element, chart, report, span) {
    const isTime = chart.xLabel === null;
    const events = isTime ? eventsOf(chart, report) : [];
    const skipped = drawPeriods("skipped", isTime ? report.skipped : [], "rgba(91,104,118,0.16)");
    const failed = drawPeriods("failed", chart.failed, "rgba(198,40,40,0.12)");
    const traces = [...drawTraces(chart), ...skipped, ...failed, ...drawEvents(events), ...drawMarks(chart)];
    const settings = { responsive: true, displayModeBar: false, doubleClick: "reset" };
    return Plotly.react(element, traces, layoutOf(chart, events, report, span), settings);
  }

  return { draw, spanOf };
})();
