// The entry point. The page mounts this component three times, as the figures, the controls and the moments, so that
// Streamlit's own widgets can stand between them. The three meet in one object on the window.
import { mountControls } from "./controls.js";
import { html } from "./dom.js";
import { drawFigures } from "./figures.js";
import { drawMoments } from "./moments.js";
import { pictureOf } from "./picture.js";

const panel = (window.r2d2PriorPanel ??= {});

function draw() {
  panel.frame = null;
  const { design, saved, preview, figures, moments } = panel;
  if (!figures?.isConnected || !figures.clientWidth || saved?.design !== design.key) return;
  const picture = pictureOf(design.signals, saved, preview);
  drawFigures(figures, picture, design, saved, figures.clientWidth);
  if (moments) drawMoments(moments, picture, design);
  figures.dataset.source = preview ? "browser" : "server";
}

function update(changes) {
  Object.assign(panel, changes);
  panel.frame ??= requestAnimationFrame(draw);
}

export default function ({ data, parentElement, setTriggerValue }) {
  const root = parentElement.querySelector("[data-part]") ?? parentElement.appendChild(html("div", { "data-part": data.part }));
  if (data.part === "controls") {
    root.receive ??= mountControls(root, (saved, preview) => update({ saved, preview }));
    root.receive(data, (statement) => setTriggerValue("statement", statement));
  } else if (data.part === "figures") {
    root.observer ??= new ResizeObserver(() => root.drawnAt !== root.clientWidth && ((root.drawnAt = root.clientWidth), update({})));
    root.observer.observe(root);
    update({ figures: root, design: data });
  } else {
    update({ moments: root });
  }
}
