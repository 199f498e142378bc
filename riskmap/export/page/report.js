"use strict";
(() => {
  const $ = (id) => document.getElementById(id);
  const data = JSON.parse($("data").textContent);
  const count = data.names.length;
  const PAGE_ROWS = 25, MOST_MARKERS = 1500;
  const DESIGNS = [["uniform_hazard", "Uniform hazard", "#0072b2"], ["uniform_risk", "Uniform risk", "#d55e00"]];
  const CONFIG = { responsive: true, displaylogo: false, showSendToCloud: false };

  const unpack = (text, Kind = Float32Array) =>
    new Kind(Uint8Array.from(atob(text), (char) => char.charCodeAt(0)).buffer);
  const places = unpack(data.places, Float64Array);
  const [x, y, lon, lat] = [0, 1, 2, 3].map((i) => places.subarray(i * count, (i + 1) * count));
  const columns = data.columns.map((column) => ({ ...column, values: unpack(column.values) }));
  const values = Object.fromEntries(columns.map((column) => [column.key, column.values]));
  const [levels, rates, logRates, fragility] = ["levels", "rates", "logRates", "fragility"].map((key) => unpack(data[key]));
  const everySite = data.names.map((_, site) => site);

  // Plotly reads its own subset of HTML in every label.
  const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
  const fold = (text) =>
    text.toLowerCase().normalize("NFKD").replace(/\p{M}/gu, "")
      .replace(/[łđøı]/g, (char) => "ldoi"["łđøı".indexOf(char)]).replace(/[^\p{L}\p{N}]+/gu, " ").trim();
  function show(value) {
    if (typeof value === "string") return value;
    if (Number.isNaN(value)) return "–";
    if (!Number.isFinite(value)) return "∞";
    return value && (Math.abs(value) < 1e-3 || value >= 1e6) ? value.toExponential(2) : String(+value.toPrecision(4));
  }
  function add(parent, tag, text = "") {
    const element = parent.appendChild(document.createElement(tag));
    element.textContent = text;
    return element;
  }

  // The map

  let layer = data.layers[0], chosen = 0;
  const [west, south, east, north] = data.bounds;
  const mapLayout = {
    margin: { l: 0, r: 0, t: 0, b: 0 }, dragmode: "pan", showlegend: false, hovermode: "closest",
    xaxis: { visible: false, range: [west, east] },
    yaxis: { visible: false, range: [south, north], scaleanchor: "x", scaleratio: 1 / data.squeeze },
  };

  function drawMap() {
    const [left, right] = mapLayout.xaxis.range, [bottom, top] = mapLayout.yaxis.range;
    let seen = everySite.filter((i) => x[i] >= left && x[i] <= right && y[i] >= bottom && y[i] <= top);
    if (seen.length > MOST_MARKERS) seen = [];
    const line = ([xs, ys], width) => ({ x: xs, y: ys, mode: "lines", hoverinfo: "skip", line: { color: "#333", width } });
    mapLayout.images = [{
      source: layer.image, xref: "x", yref: "y", x: west, y: north,
      sizex: east - west, sizey: north - south, sizing: "stretch", layer: "below",
    }];
    $("layer-criteria").textContent = layer.criteria;
    return Plotly.react("map", [
      line(data.borders, 0.4),
      line(data.outline, 1.2),
      {
        x: seen.map((i) => x[i]), y: seen.map((i) => y[i]), mode: "markers", hoverinfo: "text",
        text: seen.map((i) => `${plain(data.names[i])}: ${show(values[layer.key][i])}`),
        marker: { size: 5, color: "#222", line: { color: "#fff", width: 0.6 } },
      },
      { x: [x[chosen]], y: [y[chosen]], mode: "markers", hoverinfo: "skip", marker: { size: 14, color: "#00d5ff", line: { color: "#000", width: 2 } } },
      {
        x: [null], y: [null], mode: "markers", hoverinfo: "skip",
        marker: {
          color: [0], cmin: 0, cmax: 1, colorscale: layer.colours, showscale: true,
          colorbar: { tickvals: layer.ticks, ticktext: layer.tickLabels, len: 0.8, thickness: 16, title: { text: plain(layer.unit) } },
        },
      },
    ], mapLayout, { ...CONFIG, scrollZoom: true, doubleClick: "reset", modeBarButtonsToRemove: ["select2d", "lasso2d", "autoScale2d"] });
  }

  function chooseNearest(event) {
    const box = $("map").querySelector(".nsewdrag").getBoundingClientRect();
    const across = (event.clientX - box.left) / box.width, up = (box.bottom - event.clientY) / box.height;
    const [left, right] = mapLayout.xaxis.range, [bottom, top] = mapLayout.yaxis.range;
    const distance = (i) =>
      Math.hypot((x[i] - left - across * (right - left)) * data.squeeze, y[i] - bottom - up * (top - bottom));
    const placed = everySite.filter((i) => Number.isFinite(x[i] + y[i]));
    choose(placed.reduce((best, i) => (distance(i) < distance(best) ? i : best)));
  }

  // One site

  function failureChance(logRatio) {
    const at = Math.min(Math.max((logRatio + 12) * 100, 0), fragility.length - 1.001), low = Math.floor(at);
    return fragility[low] + (at - low) * (fragility[low + 1] - fragility[low]);
  }

  function drawCharts(site) {
    const median = values.median_capacity[site], samples = data.ratios.length;
    $("charts").hidden = !(median > 0);
    if (!(median > 0)) return;
    const at = data.ratios.map((ratio) => median * Math.exp(ratio));
    const curve = Array.from(logRates.subarray(site * samples, (site + 1) * samples), Math.exp);
    const own = (array) => Array.from(array.length > data.points ? array.subarray(site * data.points, (site + 1) * data.points) : array);
    const given = own(rates), step = data.ratios[1] - data.ratios[0];
    const points = own(levels).map((level, i) => [level, given[i]])
      .filter(([level, rate]) => level >= at[0] && level <= at[samples - 1] && rate > 0 && rate < Infinity);
    const span = curve.filter((rate) => rate > 0), grey = { color: "#555" };
    const traces = {
      hazard: [
        { x: at, y: curve, mode: "lines", line: grey, showlegend: false, name: "Hazard" },
        { x: points.map((p) => p[0]), y: points.map((p) => p[1]), mode: "markers", marker: { ...grey, size: 4 }, showlegend: false, name: "Given" },
      ],
      fragility: [], sources: [],
    };
    for (const [key, title, color] of DESIGNS) {
      const design = values[`${key}_${data.period}`][site];
      const shift = Math.log(design / values[`uniform_risk_${data.period}`][site]);
      const style = { mode: "lines", line: { color }, name: `${title}: ${show(design)}` };
      traces.hazard.push({ ...style, x: [design, design], y: [Math.min(...span), Math.max(...span)] });
      traces.fragility.push(
        { ...style, x: at, y: data.ratios.map((ratio) => failureChance(ratio - shift)) },
        { x: [design], y: [data.fractile], mode: "markers", marker: { color, size: 8 }, showlegend: false, name: title },
      );
      const failures = curve.slice(1).map((rate, i) => (curve[i] - rate) * failureChance(data.ratios[i] + step / 2 - shift));
      const edges = at.filter((_, i) => i % 3 === 0);
      traces.sources.push({
        ...style, line: { color, shape: "hv" }, fill: "tozeroy", fillcolor: `${color}22`,
        x: edges, y: edges.map((_, band) => failures.slice(3 * band, 3 * band + 3).reduce((a, b) => a + b, 0)),
      });
    }
    const charts = [
      ["hazard", "Hazard curve", "Exceedances a year", "log"],
      ["fragility", "Fragility of each design", "Probability of failure", "linear"],
      ["sources", "Where the risk comes from", "Failures a year, by band of level", "linear"],
    ];
    for (const [id, title, label, type] of charts) {
      Plotly.react(id, traces[id], {
        title: { text: title, font: { size: 14 } }, font: { size: 11 }, margin: { l: 65, r: 10, t: 35, b: 80 },
        legend: { orientation: "h", y: -0.25 },
        xaxis: { type: "log", dtick: "D2", minorloglabels: "complete", title: { text: plain(data.axis) } },
        yaxis: { type, title: { text: label }, exponentformat: "power" },
      }, { ...CONFIG, displayModeBar: false });
    }
  }

  const fields = [
    { label: "Site", values: data.names }, { label: "Status", values: data.status }, ...columns,
    { label: "Longitude", values: lon, digits: 4 }, { label: "Latitude", values: lat, digits: 4 },
  ];
  const cell = (field, site) => (field.digits ? field.values[site].toFixed(field.digits) : show(field.values[site]));

  function choose(site) {
    chosen = site;
    $("site-name").textContent = data.names[site];
    const body = $("values").tBodies[0];
    body.replaceChildren();
    for (const field of fields.slice(1)) {
      const row = add(body, "tr");
      add(row, "th", field.label);
      add(row, "td", cell(field, site));
    }
    drawCharts(site);
    return drawMap();
  }

  // The search and the table

  const folded = data.names.map(fold);
  let rows = everySite, page = 0;

  function search() {
    const query = fold($("search").value);
    const rank = (i) => (folded[i] === query ? 0 : folded[i].startsWith(query) ? 1 : 2);
    const found = query ? everySite.filter((i) => folded[i].includes(query)).sort((a, b) => rank(a) - rank(b)) : [];
    $("matches").textContent = query && !found.length ? "No site has that name." : "";
    for (const site of found.slice(0, 8)) add($("matches"), "button", data.names[site]).onclick = () => choose(site);
    return found;
  }

  function drawTable() {
    const body = $("sites").tBodies[0], first = page * PAGE_ROWS, last = Math.min(first + PAGE_ROWS, count);
    body.replaceChildren();
    for (const site of rows.slice(first, last)) {
      const row = add(body, "tr");
      for (const field of fields) add(row, "td", cell(field, site));
      row.onclick = () => { choose(site); $("explore").scrollIntoView(); };
    }
    $("page").textContent = `${first + 1} to ${last} of ${count}`;
    $("previous").disabled = page === 0;
    $("next").disabled = last === count;
  }

  function sortBy(field, heading) {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1, own = field.values;
    for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const compare = typeof own[0] === "string" ? new Intl.Collator(undefined, { numeric: true }).compare : (a, b) => a - b;
    rows = [...everySite].sort((a, b) => Number.isNaN(own[a]) - Number.isNaN(own[b]) || sign * compare(own[a], own[b]) || 0);
    page = 0;
    drawTable();
  }

  // Start

  $("credit").textContent = data.credit;
  for (const warning of data.warnings) add($("warnings"), "li", warning);
  for (const [name, text] of Object.entries(data.about)) { add($("about"), "dt", name); add($("about"), "dd", text); }
  const groups = new Map();
  data.layers.forEach((each, index) => {
    if (!groups.has(each.group)) groups.set(each.group, Object.assign(add($("layer"), "optgroup"), { label: each.group }));
    add(groups.get(each.group), "option", each.label).value = index;
  });
  for (const field of fields) {
    const heading = add($("sites").tHead.rows[0], "th");
    add(heading, "button", field.label).onclick = () => sortBy(field, heading);
  }
  $("layer").onchange = () => { layer = data.layers[$("layer").value]; drawMap(); };
  $("search").oninput = search;
  $("search").onkeydown = (event) => { if (event.key === "Enter" && search().length) choose(search()[0]); };
  $("previous").onclick = () => { page--; drawTable(); };
  $("next").onclick = () => { page++; drawTable(); };
  drawTable();
  const risk = columns[0].values;
  choose(everySite.reduce((best, i) => (risk[i] > (risk[best] || 0) ? i : best))).then((map) => {
    // Plotly covers the page while the button is down, so a click is a press and release in place.
    let press = null;
    map.addEventListener("pointerdown", (event) => { press = event.target.closest(".nsewdrag") && event; }, true);
    document.addEventListener("pointerup", (event) => {
      if (press && Math.hypot(event.clientX - press.clientX, event.clientY - press.clientY) < 4) setTimeout(chooseNearest, 0, event);
      press = null;
    }, true);
    map.on("plotly_relayout", () => drawMap());
    document.body.dataset.ready = "true";
  });
})();
