const root = document.documentElement;

function draw() {
  for (const holder of document.querySelectorAll(".chart")) {
    const width = holder.clientWidth || 300;
    if (holder.drawnAt === width) continue;
    holder.drawnAt = width;
    const {data, layout} = JSON.parse(holder.dataset.figure);
    if (root.classList.contains("paper")) layout.font.size = 10;
    Plotly.react(holder, data, {...layout, width, height: holder.clientHeight || layout.height}, {displayModeBar: false});
  }
}

// A browser lays out for print without running scripts, so the charts are redrawn just before.
function onPaper(isOn) {
  root.classList.toggle("paper", isOn);
  draw();
}

function reveal() {
  const folded = document.getElementById(location.hash.slice(1));
  if (folded) folded.open = true;
}

addEventListener("beforeprint", () => onPaper(true));
addEventListener("afterprint", () => onPaper(false));
addEventListener("resize", draw);
addEventListener("toggle", draw, true);
addEventListener("hashchange", reveal);
reveal();
draw();
