// A table to sort, search and page, with a row's details. Text is only ever added as text.
"use strict";

const PAGE_ROWS = 12;
const SCALES = [[1e12, " tn"], [1e9, " bn"], [1e6, " m"]];
const FORMATS = {
  text: (value) => value,
  whole: (value) => value.toLocaleString("en"),
  percent: (value) => value.toLocaleString("en", { style: "percent", minimumFractionDigits: 1, maximumFractionDigits: 1, signDisplay: "exceptZero" }),
  share: (value) => value.toLocaleString("en", { style: "percent" }),
  number(value) {
    const [scale, word] = SCALES.find(([each]) => Math.abs(value) >= each) ?? [1, ""];
    const short = value / scale;
    if (short && Math.abs(short) < 1e-4) return short.toExponential(1);
    return short.toLocaleString("en", Math.abs(short) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 }) + word;
  },
};

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Plotly would obey tags in a label.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function explore(root) {
  const data = JSON.parse(root.querySelector("script").textContent);
  const [search, previous, next, body] = ["input", ".previous", ".next", "tbody"].map((each) => root.querySelector(each));
  const align = (column) => (data.columns[column][1] === "text" ? "" : "number");
  const words = new Intl.Collator("en", { numeric: true });
  const order = data.rows.map((_, index) => index);
  let first = 0;
  let chosen = null;

  function sortBy(column, heading) {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const each of heading.parentNode.children) each.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    order.sort((one, other) => {
      const [a, b] = [data.rows[one][column], data.rows[other][column]];
      if (a === null || b === null) return (a === null) - (b === null);
      return sign * (align(column) ? a - b : words.compare(a, b));
    });
    list(0);
  }

  function choose(index) {
    chosen = index;
    for (const row of body.children) row.ariaCurrent = String(Number(row.dataset.index) === index);
    showDetail(root.querySelector(".detail"), data, index);
  }

  function tableRow(index) {
    const cells = data.rows[index].map((value, column) =>
      element("td", { className: align(column) }, value === null ? "–" : FORMATS[data.columns[column][1]](value)));
    const row = element("tr", {}, ...cells);
    if (!data.details.length) return row;
    const open = () => { choose(index); root.querySelector(".detail > h3").scrollIntoView({ block: "nearest" }); };
    row.dataset.index = index;
    return Object.assign(row, { tabIndex: 0, ariaCurrent: String(index === chosen), onclick: open, onkeydown: (event) => event.key === "Enter" && open() });
  }

  function list(from) {
    const wanted = search.value.toLowerCase();
    const found = order.filter((index) => data.rows[index].some((cell) => typeof cell === "string" && cell.toLowerCase().includes(wanted)));
    const shown = found.slice((first = from), from + PAGE_ROWS);
    body.replaceChildren(...shown.map(tableRow));
    const [start, end, count] = [first + 1, first + shown.length, found.length].map(FORMATS.whole);
    root.querySelector(".count").textContent = found.length ? `${start} to ${end} of ${count}` : "None found";
    previous.disabled = first === 0;
    next.disabled = first + PAGE_ROWS >= found.length;
  }

  data.columns.forEach(([name], column) => {
    const heading = element("th", { className: align(column), onclick: () => sortBy(column, heading) }, element("button", { type: "button" }, name));
    root.querySelector("thead tr").append(heading);
  });
  if (data.rows.length <= PAGE_ROWS) root.querySelector(".controls").style.display = "none";
  search.oninput = () => list(0);
  previous.onclick = () => list(first - PAGE_ROWS);
  next.onclick = () => list(first + PAGE_ROWS);
  list(0);
  if (data.details.length) choose(0);
}

// Amounts share their decimals, so that a column can be added up by eye.
function moneyTable(headers, rows) {
  const largest = Math.max(...rows.flatMap(({ amounts }) => amounts.map(Math.abs))) || 1;
  const [scale, word] = SCALES.find(([each]) => largest >= 100 * each) ?? [1, ""];
  const digits = Math.min(12, Math.max(0, 3 - Math.floor(Math.log10(largest / scale))));
  const money = (amount) => (amount / scale).toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" }) + word;
  const head = element("tr", {}, ...headers.map((text, n) => element("th", { className: n ? "number" : "" }, text)));
  return element("table", {}, head, ...rows.map(({ label, amounts, total }) =>
    element("tr", { className: total ? "total" : "" }, element("td", {}, label), ...amounts.map((each) => element("td", { className: "number" }, money(each))))));
}

function balanceSheet({ sheet, eve }, words) {
  const moments = eve === null ? [0, 2] : [0, 1, 2];
  const rows = [];
  const [assets, liabilities] = ["Assets", "Liabilities"].map((name, side) => {
    const lines = sheet.filter((line) => line[0] === side).map(([, word, ...amounts]) => ({ label: words[word], amounts: moments.map((n) => amounts[n]) }));
    const amounts = moments.map((_, n) => lines.reduce((sum, line) => sum + line.amounts[n], 0));
    rows.push({ label: name, amounts, total: true }, ...lines);
    return amounts;
  });
  rows.push({ label: "Equity", amounts: assets.map((each, n) => each - liabilities[n]), total: true });
  return moneyTable(["", ...moments.map((n) => ["Opening", `Before failing (step ${eve})`, "Final"][n])], rows);
}

function showDetail(panel, data, index) {
  const detail = data.details[index];
  const causes = detail.pnl.map(([word, amount]) => ({ label: data.words[word], amounts: [amount] }));
  const change = { label: "Change in equity", amounts: [detail.pnl.reduce((sum, [, amount]) => sum + amount, 0)], total: true };
  const [word, worst] = detail.pnl[detail.worst] ?? [];
  const why = worst < 0 ? ` Its largest loss was ${`${FORMATS.number(-worst)} ${data.unit}`.trim()}, from ${data.words[word]}.` : "";
  const unit = data.unit ? ` (${data.unit})` : "";
  const left = element("div", {},
    element("h4", {}, `Balance sheet${unit}`), balanceSheet(detail, data.words),
    element("h4", {}, `Profit and loss${unit}`), moneyTable(["Cause", "Amount"], [...causes, change]));
  const plot = element("div", { className: "path" });
  const right = element("div", {}, ...(detail.path ? [element("h4", {}, "Equity"), plot] : []));
  if (detail.story?.length) {
    const lines = detail.story.map(([step, ...rest], n) =>
      element("tr", {}, ...[step === detail.story[n - 1]?.[0] ? "" : step, ...rest].map((text) => element("td", {}, text))));
    const failed = !detail.fate.includes("did not");
    right.append(element("h4", {}, (failed ? "Its last events" : "Its main events") + unit), element("table", { className: "story" }, ...lines));
  }
  panel.querySelectorAll(".js-plotly-plot").forEach((old) => Plotly.purge(old));
  panel.replaceChildren(element("h3", {}, data.rows[index][0]), element("p", {}, detail.fate + why), element("div", { className: "columns" }, left, right));
  panel.hidden = false;
  if (!detail.path) return;
  const [x, y] = detail.path;
  plot.style.height = "190px";
  Plotly.newPlot(plot, [{ x, y, mode: "lines", line: { color: "#0072B2", width: 1.6 } }], {
    font: { family: "system-ui, Helvetica, Arial, sans-serif", size: 11, color: "#55606d" },
    margin: { l: 56, r: 12, t: 6, b: 38 },
    xaxis: { title: { text: data.time_title }, showgrid: false, zeroline: false },
    yaxis: { title: { text: plain(data.unit) || "Money units" }, rangemode: "tozero", exponentformat: "B", minexponent: 5, zerolinecolor: "#7d8793", automargin: true },
  }, { displayModeBar: false, responsive: true });
}
