// All text is made in Python, and is put on the page as text. This only chooses which of it to show.
"use strict";

const PER_SIDE = 1000; // as in hover.py
const REACH = 40; // pixels from the pointer to the furthest spot that answers
const GAP = 12; // pixels between a spot and its values
const MAX_PRINTED_ROWS = 400;

const tip = document.querySelector(".tip");
const ring = document.querySelector(".ring");

function nearestSpot(picture, event) {
  picture.spots ??= JSON.parse(picture.dataset.values);
  const box = picture.getBoundingClientRect();
  let nearest = null;
  for (const [text, ...places] of picture.spots) {
    for (let index = 0; index < places.length; index += 2) {
      const x = box.left + (box.width * places[index]) / PER_SIDE;
      const y = box.top + (box.height * places[index + 1]) / PER_SIDE;
      const distance = Math.hypot(x - event.clientX, y - event.clientY);
      if (distance < (nearest ? nearest.distance : REACH)) nearest = { text, x, y, distance };
    }
  }
  return nearest;
}

function showValues(spot) {
  tip.hidden = ring.hidden = !spot;
  if (!spot) return;
  tip.textContent = spot.text;
  const fitsOnTheRight = spot.x + GAP + tip.offsetWidth < document.documentElement.clientWidth;
  tip.style.left = `${fitsOnTheRight ? spot.x + GAP : Math.max(spot.x - GAP - tip.offsetWidth, 0)}px`;
  tip.style.top = `${Math.min(spot.y + GAP, window.innerHeight - tip.offsetHeight)}px`;
  ring.style.left = `${spot.x}px`;
  ring.style.top = `${spot.y}px`;
}

for (const type of ["pointermove", "pointerdown"]) {
  document.addEventListener(type, (event) => {
    const picture = event.target.closest?.("[data-values]");
    showValues(picture && nearestSpot(picture, event));
  });
}
document.addEventListener("scroll", () => showValues(null));

for (const slider of document.querySelectorAll(".slider")) {
  const stops = JSON.parse(slider.dataset.stops);
  const input = slider.querySelector("input");
  const showStop = () => {
    const stop = stops[input.value];
    slider.querySelectorAll(".answers div").forEach((card, index) => {
      const [answer, detail] = stop[index];
      card.querySelector("strong").textContent = answer;
      card.querySelector("span").textContent = detail;
    });
    input.setAttribute("aria-valuetext", stop[0][0]);
  };
  input.addEventListener("input", showStop);
  showStop();
}

// Paper cannot be clicked, so folded tables are opened for printing, unless they would fill many pages.
let openedForPrint = [];
window.addEventListener("beforeprint", () => {
  const folded = [...document.querySelectorAll("details:not([open])")];
  openedForPrint = folded.filter((each) => each.querySelectorAll("tr").length <= MAX_PRINTED_ROWS);
  for (const each of openedForPrint) each.open = true;
});
window.addEventListener("afterprint", () => {
  for (const each of openedForPrint) each.open = false;
});
