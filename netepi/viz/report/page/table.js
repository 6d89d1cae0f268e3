// The table of patches: search, sort, and a page at a time.

const PAGE = 12;
const headings = [...document.querySelectorAll("#table thead th")];
const listing = { column: "infections", falling: true, shown: PAGE, order: [] };

/** Text in lower case and without accents. */
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const searchable = data.ids.map((id, patch) => folded(`${data.names[patch]} ${id}`));

function sortTable() {
  const sign = listing.falling ? -1 : 1;
  const collator = new Intl.Collator(undefined, { numeric: true });
  const numbers = data.columns[listing.column]?.map((text) =>
    /^\d{4}-/.test(text) ? Date.parse(`${text.replace(" ", "T")}${text.includes(" ") ? "Z" : ""}`) : parseFloat(text.replace(/[,<> ]/g, "")) * (text[0] === "<" ? 0.5 : 1));
  // A missing value comes last, whichever the direction.
  const compare = numbers
    ? (a, b) => Number.isNaN(numbers[a]) - Number.isNaN(numbers[b]) || sign * (numbers[a] - numbers[b]) || 0
    : (a, b) => sign * collator.compare(data.names[a], data.names[b]);
  listing.order = [...data.ids.keys()].sort(compare);
  for (const heading of headings) {
    if (heading.dataset.column !== listing.column) heading.removeAttribute("aria-sort");
    else heading.setAttribute("aria-sort", listing.falling ? "descending" : "ascending");
  }
  fillTable();
}

function tableRow(patch) {
  const [row, head, name] = [element("tr"), element("th"), element("button", data.names[patch], "link")];
  name.dataset.select = patch;
  head.scope = "row";
  head.append(name);
  const id = data.ids[patch];
  if (data.names[patch] !== id && !data.names[patch].endsWith(`(${id})`)) head.append(element("span", id, "id"));
  row.append(head, ...headings.slice(1).map(({ dataset }) => element("td", data.columns[dataset.column][patch])));
  return row;
}

function fillTable() {
  const words = folded(byId("search").value).split(/\s+/);
  const found = listing.order.filter((patch) => words.every((word) => searchable[patch].includes(word)));
  const shown = found.slice(0, listing.shown);
  byId("table").tBodies[0].replaceChildren(...shown.map(tableRow));
  byId("count").textContent = found.length ? `Showing ${written(shown.length)} of ${written(found.length)}.` : "No patch matches.";
  byId("more").hidden = shown.length === found.length;
}

function startTable() {
  for (const heading of headings) {
    heading.addEventListener("click", () => {
      const { column } = heading.dataset;
      listing.falling = column === listing.column ? !listing.falling : !/^name$|_day$/.test(column);
      listing.column = column;
      sortTable();
    });
  }
  byId("search").addEventListener("input", () => {
    listing.shown = PAGE;
    fillTable();
  });
  byId("more").addEventListener("click", () => {
    listing.shown *= 4;
    fillTable();
  });
  sortTable();
}
