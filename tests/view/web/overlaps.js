// What on the page overprints something else, or sticks out of its card or of the screen.
() => {
  const boxes = [];
  const add = (name, box, owner) => box.width && boxes.push({ name, box, owner });
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const { currentNode: text } = texts;
    // Belts and qubits run off the edge on purpose, and long names end in an ellipsis.
    if (!text.data.trim() || text.parentElement.closest(".belt, #qubits i, #chain b, noscript")) continue;
    const range = document.createRange();
    range.selectNodeContents(text);
    for (const box of range.getClientRects()) add(text.data.trim(), box, text.parentElement);
  }
  for (const part of document.querySelectorAll("input, canvas, svg")) add(`#${part.id}`, part.getBoundingClientRect(), part);

  const shared = (a, b, low, high) => Math.min(a[high], b[high]) - Math.max(a[low], b[low]);
  const faults = [];
  boxes.forEach(({ name, box, owner }, i) => {
    for (const other of boxes.slice(0, i)) {
      const across = shared(box, other.box, "left", "right");
      const down = shared(box, other.box, "top", "bottom");
      // The boxes of two lines of text overlap a little, though their letters do not.
      if (across > 1 && down > 0.3 * Math.min(box.height, other.box.height)) faults.push(`${name} / ${other.name}`);
    }
    const room = (owner.closest(".card") ?? document.body).getBoundingClientRect();
    if (box.left < room.left || box.right > room.right || box.bottom > room.bottom + 1) faults.push(`${name} sticks out`);
  });
  const { scrollWidth, scrollHeight } = document.documentElement;
  const main = document.querySelector("main");
  if (scrollWidth > innerWidth) faults.push("the page is too wide");
  if (innerWidth > innerHeight && (scrollHeight > innerHeight || main.scrollHeight > main.clientHeight)) faults.push("the page is too tall");
  return faults;
};
