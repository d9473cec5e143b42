// Sorts a table by the heading that is clicked, and hides the rows that a search does not match.
document.documentElement.classList.add("scripted");

const alphabet = new Intl.Collator("en", { numeric: true });

function sortBy(heading) {
  const isNumber = heading.classList.contains("n");
  // Of numbers, the largest are mostly the ones that are looked for.
  const was = heading.ariaSort ?? (isNumber ? "ascending" : "descending");
  for (const other of heading.parentElement.cells) other.ariaSort = null;
  heading.ariaSort = was === "ascending" ? "descending" : "ascending";
  const direction = was === "ascending" ? -1 : 1;
  const number = (text) => Number(text.replaceAll(",", ""));
  const compare = isNumber ? (a, b) => number(a) - number(b) : alphabet.compare;
  const body = heading.closest("table").tBodies[0];
  const rows = [...body.rows].map((row) => ({ row, text: row.cells[heading.cellIndex].textContent }));
  // Empty cells come last either way.
  rows.sort((a, b) => !a.text - !b.text || direction * compare(a.text, b.text));
  body.replaceChildren();
  for (const { row } of rows) body.append(row);
}

function showMatches(search) {
  const wanted = search.value.trim().toLowerCase();
  for (const row of search.parentElement.querySelector("tbody").rows) {
    row.hidden = ![...row.cells].some((cell) => cell.textContent.toLowerCase().includes(wanted));
  }
}

for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => sortBy(heading));
}
for (const search of document.querySelectorAll("input")) {
  search.addEventListener("input", () => showMatches(search));
}
