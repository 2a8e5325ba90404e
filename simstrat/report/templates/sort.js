const byText = new Intl.Collator(undefined, { numeric: true }).compare;
for (const header of document.querySelectorAll(".sortable th")) {
  header.addEventListener("click", () => {
    const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const body = header.closest("table").tBodies[0];
    const rows = [...body.rows].map((row) => {
      const cell = row.cells[header.cellIndex];
      return { row, text: cell.textContent, value: Number(cell.dataset.value ?? cell.textContent) };
    });
    const isNumber = header.className === "number" || rows.every((each) => !isNaN(each.value));
    // A missing figure goes last in either direction.
    rows.sort((a, b) => isNumber
      ? isNaN(a.value) - isNaN(b.value) || sign * (a.value - b.value) || 0
      : sign * byText(a.text, b.text));
    for (const each of rows) body.append(each.row);
  });
}
