const form = document.getElementById("choices");
const boxes = [...form.querySelectorAll("input[type=checkbox]")];
const value = (id) => document.getElementById(id).value;
const drawn = new Map();

function chartOf(spec, rows, pending) {
  const holder = element("div", { className: "chart" });
  pending.push(() => draw(holder, spec, rows));
  return element("figure", { className: "wide" }, holder);
}

function tradeOff({ points }, choice, pending) {
  const spec = structuredClone(data.tradeOff);
  const rows = boxes.map((box) => ({ procedure: box.value }));
  for (const channel of ["x", "y"]) {
    const { title, axis, sign, limits } = data.axes[value(channel)];
    const [values, errors] = points[value(channel)];
    Object.assign(spec.encoding[channel], { title, axis });
    rows.forEach((row, place) => Object.assign(row, {
      [channel]: values[place], [`${channel}_error`]: errors[place],
      [`${channel}_sign`]: sign, [`${channel}_limit`]: limits[choice.period],
    }));
  }
  spec.title.text = `The trade-off, ${document.getElementById("period").selectedOptions[0].dataset.years}`;
  return chartOf(spec, rows.filter((row) => choice.procedures.has(row.procedure)), pending);
}

function gridOf({ section, when, grid: [corner, headings, rows, caption] }, { procedures }) {
  const dropped = (name) => boxes.some((box) => box.value === name && !box.checked);
  const kept = (_, column) => section !== "decisions" || column === 0 || !dropped(headings[column]);
  const shown = rows.filter(([, , , own]) => own.every((name) => procedures.has(name)))
    .map(([name, cells, remark]) => [name, cells.filter(kept), remark]);
  const fileName = [section, ...Object.values(when)].join(" ");
  return shown.length ? tableOf([corner, headings.filter(kept), shown, caption], fileName) : "";
}

function contentOf(piece, choice, pending) {
  if (piece.text) return element("p", {}, piece.text);
  if (piece.grid) return gridOf(piece, choice);
  if (piece.points) return tradeOff(piece, choice, pending);
  const rows = rowsOf(piece.columns).filter((row) => !("procedure" in row) || choice.procedures.has(row.procedure));
  return rows.length ? chartOf({ ...data.specs[piece.spec], title: piece.title }, rows, pending) : "";
}

async function show() {
  const choice = {
    scenario: value("scenario"), stock: value("stock"), period: value("period"),
    procedures: new Set(boxes.filter((box) => box.checked).map((box) => box.value)),
  };
  const wanted = ({ when }) => Object.entries(when).every(([key, label]) =>
    key === "procedure" ? choice.procedures.has(label) : choice[key] === label);
  const pending = [];
  document.body.dataset.busy = Number(document.body.dataset.busy ?? 0) + 1;
  for (const holder of document.querySelectorAll("[data-section]")) {
    const pieces = data.pieces.filter((piece) => piece.section === holder.dataset.section && wanted(piece));
    const axes = pieces.some((piece) => piece.points) && [value("x"), value("y")];
    const key = JSON.stringify([pieces.map((piece) => piece.when), [...choice.procedures], axes]);
    if (drawn.get(holder) === key) continue;
    drawn.set(holder, key);
    holder.style.minHeight = `${holder.offsetHeight}px`; // so that the page does not jump meanwhile
    const nothing = element("p", { className: "aside" }, "The page has nothing here for these choices.");
    holder.replaceChildren(...(pieces.length ? pieces.map((piece) => contentOf(piece, choice, pending)) : [nothing]));
  }
  for (const label of document.querySelectorAll("[data-shows]")) {
    const selects = label.dataset.shows.split(" ").map((id) => document.getElementById(id));
    label.textContent = selects.filter((select) => select.length > 1).map((select) => select.selectedOptions[0].text).join("; ");
  }
  await Promise.all(pending.map((start) => start()));
  for (const holder of drawn.keys()) holder.style.minHeight = "";
  document.body.dataset.busy -= 1;
}

document.addEventListener("change", show);
window.addEventListener("pageshow", show); // by then a reload has restored the last choices
