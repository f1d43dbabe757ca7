const actions = { export: true, source: false, compiled: false, editor: false };
for (const holder of document.querySelectorAll(".chart")) {
  vegaEmbed(holder, JSON.parse(holder.nextElementSibling.textContent), { renderer: "svg", actions })
    .catch((error) => { holder.textContent = `This chart could not be drawn: ${error}`; });
}
for (const chooser of document.querySelectorAll(".chooser")) {
  const select = chooser.querySelector("select");
  const show = () => chooser.querySelectorAll(".choice").forEach((choice, place) => {
    choice.hidden = place !== select.selectedIndex;
  });
  select.addEventListener("change", show);
  window.addEventListener("pageshow", show); // a reload may restore the last choice
}
