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

// Plotly reads some tags in text, and breaks no line by itself.
function lines(text, width) {
  const found = text.match(new RegExp(`\\S.{0,${width - 1}}(?=\\s|$)|\\S{${width}}`, "g")) || [];
  return found.map(line => line.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;"));
}

// The chart as a slide of 16 by 9, with the title, legend and date that the page has around it.
async function save(figure, format) {
  const {data, layout, keys} = JSON.parse(figure.querySelector(".chart").dataset.figure);
  const title = lines(figure.dataset.title, 64);
  const notes = [figure.dataset.notes, document.body.dataset.date].flatMap(text => lines(text, 115));
  const top = 40 + 32 * title.length + 20 * notes.length;
  const heading = (text, size, color, above) => ({
    text: text.join("<br>"), font: {size, color}, align: "left", showarrow: false,
    xref: "paper", x: 0, xanchor: "left", yref: "paper", y: 1, yanchor: "top", yshift: above,
  });
  const [width, height] = [960, 540];
  const slide = {
    ...layout,
    font: {...layout.font, size: 15},
    margin: {l: 80, r: 30, t: top, b: 30},
    showlegend: keys.length > 0,
    legend: {orientation: "h", traceorder: "normal", yref: "container", y: 0.01, yanchor: "bottom"},
    annotations: [
      ...(layout.annotations || []),
      heading(title, 24, layout.font.color, top - 14),
      heading(notes, 14, "#52606d", top - 18 - 32 * title.length),
    ],
  };
  const words = `${figure.dataset.title.slice(0, 60)} ${document.body.dataset.date.split("·")[0]}`;
  const filename = words.toLowerCase().match(/[\p{L}\p{N}]+/gu).join("-");
  await Plotly.downloadImage({data, layout: slide}, {format, width, height, filename, scale: format === "png" ? 2 : 1});
}

function reveal() {
  const folded = document.getElementById(location.hash.slice(1));
  if (folded) folded.open = true;
}

addEventListener("beforeprint", () => onPaper(true));
addEventListener("afterprint", () => onPaper(false));
addEventListener("click", ({target}) => target.matches(".save button") && save(target.closest("figure"), target.value));
addEventListener("resize", draw);
addEventListener("toggle", draw, true);
addEventListener("hashchange", reveal);
reveal();
draw();
