// The tables, and the one search that filters them all.
const MORE_ROWS = 200, MOST_PRINTED = 2000, FOUND_ROWS = 50;
const SHOWN_MARKS = ["data in doubt", "target missed"]; // only the filter knows the others
const byName = new Intl.Collator(undefined, {numeric: true});
const isLevel = title => /^(reorder point|order-up-to level) planned/.test(title);
const marked = new Map(); // by mark, the set of its stages
let query = {words: [], mark: "", isSet: false};
const searchTexts = [];

function searchText(stage) {
  return searchTexts[stage] ??= [stages.names[stage], labelsOf(stage), ...shownMarks(stage)].join(" ").toLowerCase();
}

const shownMarks = stage => SHOWN_MARKS.filter(mark => marked.get(mark).has(stage));

function labelsOf(stage, withVendor = true) {
  return [stages.descriptions?.[stage], withVendor && stages.vendors?.[stage]].filter(Boolean).join(", ");
}

function addStage(cell, stage, withVendor) {
  addButton(cell, stages.names[stage], () => showStage(stage));
  for (const mark of shownMarks(stage)) add(cell, "mark", {}, mark);
  add(cell, "small", {}, labelsOf(stage, withVendor));
}

class Table {
  constructor({key, columns, stages: rowStages, first_rows: firstRows, total}) {
    Object.assign(this, {key, rowStages, atFirst: firstRows.length, sorted: null, sign: 1});
    this.section = document.getElementById(key);
    this.order = Array.from({length: total}, (_, row) => row);
    this.columns = columns.map(([title, isNumber, texts]) => this.column(title, isNumber, texts));
    if (rowStages) {
      this.columns.unshift({title: stages.noun, isStage: true, text: row => stages.names[rowStages[row]] ?? ""});
    }
    if (!total) return;
    const tools = add(this.section, "p", {class: "tools"});
    this.count = add(tools, "span", {class: "count"});
    this.more = addButton(tools, "Show more", () => { this.shown += MORE_ROWS; this.drawRows(); });
    this.sorter = add(this.section, "select", {"aria-label": "Sort this table"}); // for narrow screens
    this.section.querySelector("table").before(this.sorter);
    this.sorter.onchange = () => {
      const [number, sign] = this.sorter.value.split(" ").map(Number);
      this.sortBy(this.columns[number], sign);
    };
  }

  // Of the other plans on the curve, only the levels are known.
  column(title, isNumber, texts) {
    const follows = this.key === "stages" && isLevel(title);
    const holdsAnyway = this.key !== "stages" || follows || /point now|today|current levels/.test(title);
    const text = row => follows && position?.moves && texts[row]
      ? whole(numberIn(texts[row]) + position.moves[row] * stages.reasons.unitSize[row])
      : texts[row];
    return {title, isNumber, texts, text, isHidden: () => Boolean(position?.moves) && !holdsAnyway};
  }

  get visible() { return this.columns.filter(column => !column.isHidden?.()); }

  cell(title, row) { return this.columns.find(column => column.title === title)?.texts[row] ?? ""; }

  rowsOf(stage) { return this.order.filter(row => this.rowStages?.[row] === stage); }

  draw() {
    this.shown = query.isSet ? FOUND_ROWS : this.atFirst;
    if (!this.order.length) {
      this.section.hidden = query.isSet;
      return;
    }
    const head = this.section.querySelector("thead tr");
    head.replaceChildren();
    this.sorter.replaceChildren();
    add(this.sorter, "option", {value: "", disabled: "", selected: ""}, "Sort by");
    for (const column of this.visible) {
      column.heading = add(head, "th", {scope: "col", class: column.isNumber ? "number" : ""});
      // Chromium leaves buttons out of the headings that it repeats on paper.
      add(column.heading, "span", {class: "on-paper"}, column.title);
      addButton(column.heading, column.title, () => this.sortBy(column, this.sorted === column ? -this.sign : 1));
      for (const [sign, way] of [[1, "rising"], [-1, "falling"]]) {
        add(this.sorter, "option", {value: `${this.columns.indexOf(column)} ${sign}`}, `${column.title}, ${way}`);
      }
    }
    if (this.visible.includes(this.sorted)) this.sortBy(this.sorted, this.sign);
    else this.drawRows();
  }

  sortBy(column, sign) {
    Object.assign(this, {sorted: column, sign});
    for (const other of this.visible) other.heading.removeAttribute("aria-sort");
    column.heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const values = this.order.map((_, row) => (column.isNumber ? numberIn(column.text(row)) : column.text(row)));
    const compare = column.isNumber ? (a, b) => a - b : byName.compare;
    this.order.sort((a, b) => values[a] === null || values[b] === null
      ? (values[a] === null) - (values[b] === null)
      : sign * compare(values[a], values[b]));
    this.drawRows();
  }

  found() {
    if (!query.isSet) return this.order;
    const columns = this.columns.filter(column => !column.isNumber && !column.isStage);
    return this.order.filter(row => {
      const stage = this.rowStages?.[row] ?? -1;
      if (query.mark && !marked.get(query.mark).has(stage)) return false;
      const text = [stage < 0 ? "" : searchText(stage), ...columns.map(c => c.text(row).toLowerCase())].join(" ");
      return query.words.every(word => text.includes(word));
    });
  }

  drawRows() {
    const found = this.found(), columns = this.visible, body = this.section.querySelector("tbody");
    // On paper nobody can ask for the rest of the orders.
    const shown = isPrinting && this.key !== "stages" ? MOST_PRINTED : this.shown;
    body.replaceChildren();
    for (const row of found.slice(0, shown)) {
      const line = add(body, "tr");
      for (const column of columns) {
        const text = column.isStage ? "" : column.text(row);
        const kind = column.isNumber ? "number" : /^(missed|NOT conf|locked)/.test(text) ? "bad" : "";
        const cell = add(line, "td", {"data-title": column.title, class: kind}, text);
        if (column.isStage && this.rowStages[row] >= 0) addStage(cell, this.rowStages[row], this.key === "stages");
      }
    }
    this.section.hidden = !found.length;
    this.more.parentNode.hidden = found.length <= shown;
    this.count.textContent = `${whole(body.rows.length)} of ${whole(found.length)} shown.`;
    this.foundRows = found.length;
  }
}

function search() {
  const [input, select, count] = find("#search").children;
  const words = input.value.toLowerCase().split(" ").filter(Boolean);
  query = {words, mark: select.value, isSet: Boolean(words.length || select.value)};
  document.body.classList.toggle("searching", query.isSet);
  for (const table of tables.values()) table.draw();
  count.textContent = query.isSet ? `${counted(tables.get("stages").foundRows, stages.noun)} found.` : "";
}

function startTables(data) {
  const [input, select] = find("#search").children;
  add(select, "option", {value: ""}, `all ${stages.noun}s`);
  for (const [mark, numbers] of Object.entries(stages.marks)) {
    marked.set(mark, new Set(numbers));
    add(select, "option", {value: mark}, `${mark} (${whole(numbers.length)})`);
  }
  for (const table of Object.values(data)) tables.set(table.key, new Table(table));
  input.oninput = select.onchange = search;
  find("#search").hidden = false;
  search();
}
