// A table that sorts and pages. Only the page on show is in the document, so any number of rows is quick.

const PAGE_ROWS = 12;

class Table {
  // A column is { title, key(item): a number, text(item), isText, isProse }. An item is a row's number.
  constructor(home, columns, onChoose) {
    Object.assign(this, { columns, onChoose, items: [], page: 0, chosen: null, sorted: null, direction: 1 });
    const table = add(add(home, "div", { className: "scroll" }), "table");
    const head = add(add(table, "thead"), "tr");
    this.heads = columns.map((column) => {
      const cell = add(head, "th", { className: column.isText ? "text" : "" });
      add(cell, "button", { textContent: column.title, onclick: () => this.sortBy(column) });
      return cell;
    });
    this.body = add(table, "tbody");
    const pager = add(home, "div", { className: "bar" });
    this.place = add(pager, "span", { className: "hint" });
    this.back = add(pager, "button", { textContent: "Previous", onclick: () => this.turnTo(this.page - 1) });
    this.forward = add(pager, "button", { textContent: "Next", onclick: () => this.turnTo(this.page + 1) });
  }

  sortBy(column) {
    this.direction = column === this.sorted ? -this.direction : column.isText ? 1 : -1;
    this.sorted = column;
    const order = this.direction > 0 ? "ascending" : "descending";
    this.heads.forEach((cell, n) => cell.setAttribute("aria-sort", this.columns[n] === column ? order : "none"));
    this.show(this.items);
  }

  show(items) {
    if (this.sorted) {
      const keys = new Float64Array(items).map((item) => this.direction * this.sorted.key(item));
      const known = keys.map((key) => (Number.isNaN(key) ? Infinity : key));
      items = range(items.length).sort((a, b) => known[a] - known[b] || items[a] - items[b]).map((n) => items[n]);
    }
    this.items = items;
    this.turnTo(0);
  }

  step(by) {
    const place = this.items.indexOf(this.chosen) + by;
    if (place < 0 || place >= this.items.length) return;
    this.page = Math.floor(place / PAGE_ROWS);
    this.choose(this.items[place]);
  }

  mark(item) {
    this.chosen = item;
    this.turnTo(this.page);
  }

  choose(item) {
    this.mark(item);
    this.body.querySelector(".chosen")?.focus({ preventScroll: true });
    this.onChoose(item);
  }

  turnTo(page) {
    this.page = page;
    const first = page * PAGE_ROWS;
    const shown = this.items.slice(first, first + PAGE_ROWS);
    this.body.replaceChildren();
    for (const item of shown) {
      const row = add(this.body, "tr", { tabIndex: 0, className: item === this.chosen ? "chosen" : "" });
      row.onclick = () => this.choose(item);
      row.onkeydown = (event) => { if (event.key === "Enter") this.choose(item); };
      for (const column of this.columns) {
        const text = column.text(item);
        add(row, "td", { textContent: text, title: text, className: column.isProse ? "text prose" : column.isText ? "text" : "" });
      }
    }
    const end = first + shown.length;
    this.place.textContent = end ? `${whole(first + 1)} to ${whole(end)} of ${whole(this.items.length)}` : "Nothing to list";
    this.back.disabled = page === 0;
    this.forward.disabled = end >= this.items.length;
  }
}
