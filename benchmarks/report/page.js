const baseline = document.getElementById("baseline");
function showDifferences() {
  for (const cell of document.querySelectorAll(".gap")) {
    cell.textContent = JSON.parse(cell.dataset.gaps)[baseline.value];
  }
}
baseline.addEventListener("change", showDifferences);
showDifferences();

for (const block of document.querySelectorAll(".zones")) {
  const { names, unmet } = JSON.parse(block.dataset.zones);
  const policy = block.querySelector("select");
  const show = () => {
    const values = unmet[policy.selectedIndex];
    const most = values.reduce((a, b) => Math.max(a, b), 0);
    const describe = (zone) => `${names[zone]}: ${values[zone].toFixed(1)}`;
    block.querySelectorAll("path").forEach((path, zone) => {
      path.style.fill = `hsl(12 80% ${97 - (67 * values[zone]) / (most || 1)}%)`;
      path.firstElementChild.textContent = describe(zone);
    });
    const worst = [...values.keys()].sort((a, b) => values[b] - values[a]);
    const items = worst.slice(0, Number(block.dataset.listed)).map((zone) => {
      const item = document.createElement("li");
      item.textContent = describe(zone);
      return item;
    });
    block.querySelector("ol").replaceChildren(...items);
    block.querySelector(".most").textContent = most.toFixed(1);
  };
  policy.addEventListener("change", show);
  show();
}
