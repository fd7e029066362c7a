// Without a script the page shows every case.
for (const choice of document.querySelectorAll("select.switch")) {
  const cases = choice.closest("section").querySelectorAll(".case");
  const show = () => cases.forEach((each, index) => each.classList.toggle("away", index !== choice.selectedIndex));
  choice.addEventListener("change", show);
  show();
}
document.body.classList.add("scripted");
