// A table that sorts, filters and turns pages. Only the rows in view are made, so that any number stays quick.
const PAGE_ROWS = {{ page_rows }};
const byId = (id) => document.getElementById(id);
const dataOf = (id) => JSON.parse(byId(id).textContent);

// `onFilter` is given the numbers of the rows that are left.
function makeTable(data, onFilter) {
  const body = byId("rows").tBodies[0], headings = [...byId("rows").tHead.rows[0].cells];
  const compareText = new Intl.Collator("en", { numeric: true }).compare;
  const order = data.rows.map((_, k) => k);
  let kept = order, first = 0, pageRows = PAGE_ROWS;

  function addRow(k) {
    const row = body.appendChild(document.createElement("tr"));
    data.rows[k].forEach((text, column) => {
      const cell = row.insertCell();
      cell.textContent = text;
      cell.classList.toggle("number", data.numeric.includes(column));
    });
    for (const mark of ["rejected", "failed"]) row.classList.toggle(mark, data.rows[k].includes(mark, 1));
    if (!data.details[k]) return;
    row.tabIndex = 0;
    row.onclick = () => toggleDetail(row, data.details[k]);
    row.onkeydown = (event) => event.key === "Enter" && row.click();
  }

  function toggleDetail(row, text) {
    if (row.nextSibling?.className === "detail") return row.nextSibling.remove();
    const detail = body.insertRow(row.sectionRowIndex + 1);
    detail.className = "detail";
    Object.assign(detail.insertCell(), { colSpan: headings.length, textContent: text });
  }

  function show(start) {
    first = start;
    const last = Math.min(first + pageRows, kept.length);
    body.replaceChildren();
    kept.slice(first, last).forEach(addRow);
    byId("count").textContent = kept.length ? `Rows ${first + 1} to ${last} of ${kept.length}` : "No row matches";
    byId("previous").disabled = first === 0;
    byId("next").disabled = last === kept.length;
    byId("all").parentNode.hidden = last - first === kept.length;
  }

  function filter() {
    const choice = byId("choice").value, words = byId("find").value.trim().toLowerCase();
    const matches = (row) => (!choice || row[1] === choice) && row.join(" ").toLowerCase().includes(words);
    kept = order.filter((k) => matches(data.rows[k]));
    pageRows = PAGE_ROWS;
    show(0);
    onFilter(kept);
  }

  function sort(column) {
    const sign = headings[column].ariaSort === "ascending" ? -1 : 1;
    headings.forEach((heading, k) => (heading.ariaSort = k !== column ? null : sign > 0 ? "ascending" : "descending"));
    const compare = data.numeric.includes(column) ? (a, b) => parseFloat(a) - parseFloat(b) : compareText;
    const texts = data.rows.map((row) => row[column]);
    order.sort((j, k) => !texts[j] - !texts[k] || sign * compare(texts[j], texts[k]) || 0); // blanks go last
    filter();
  }

  headings.forEach((heading, column) => (heading.onclick = () => sort(column)));
  byId("choice").onchange = byId("find").oninput = filter;
  byId("previous").onclick = () => show(first - pageRows);
  byId("next").onclick = () => show(first + pageRows);
  byId("all").onclick = () => ((pageRows = Infinity), show(0));
  filter();
}
