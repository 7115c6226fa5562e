// The two plots, of R² and of W, each under its headline.
import { memberCdf } from "./belief.js";
import { html, number } from "./dom.js";
import { clamp, expit, linspace, logit, solve, steps } from "./numerics.js";
import { fromDraws } from "./picture.js";
import { densityPlot } from "./plot.js";

const [BARS, CURVE_BINS, W_BINS] = [40, 200, 120];
const TALLEST_SPIKE = 1.6; // A density that is unbounded at 0 or 1 is cut off at this multiple of the tallest bar.

const heights = (cdf, edges) => steps(edges.map(cdf)).map((chance) => Math.max(chance, 0) * (edges.length - 1));
export const figure = (numbers, name) => html("span", { "data-figure": name }, numbers[name]);

function r2Plot(picture, others, colours, size) {
  const highest = Math.max(...[picture.logitR2, picture.belief ?? picture.logitR2].map((cdf) => expit(solve(cdf, 0.99))));
  const end = [0.01, 0.1].find((limit) => highest < limit) ?? 1;
  const binned = (cdf, bins) => heights(cdf, linspace(0, end, bins + 1).map((x) => clamp(logit(x), -1e4, 1e4)));
  const series = [{ shape: "bars", colour: colours.prior, heights: binned(picture.logitR2, BARS) }];
  for (const { colour, belief, logitR2 } of others) {
    series.push({ shape: "thin", colour, heights: belief ? binned(belief, CURVE_BINS) : binned(logitR2, BARS) });
  }
  if (picture.belief) series.push({ shape: "line", colour: colours.belief, heights: binned(picture.belief, CURVE_BINS) });
  const coarse = Math.max(...series[0].heights, ...(picture.belief ? binned(picture.belief, BARS) : []));
  const top = 1.1 * Math.min(Math.max(...series.flatMap((each) => each.heights)), TALLEST_SPIKE * coarse);
  const ticks = linspace(0, 1, 6).map((place) => [place, number(place * end)]);
  return densityPlot({ ...size, series, ticks, top: Math.max(top, 1.6) });
}

function wPlot(picture, others, { colours, mark, centre }, size) {
  // The axis stays put while it can, so that it is the curve that moves.
  const decade = (level) => solve(picture.logW, level, -690, 690) / Math.LN10;
  const [low, high] = [Math.floor(Math.min(decade(0.02), centre - 3)), Math.ceil(Math.max(decade(0.98), centre + 3))];
  const place = (power) => (power - low) / (high - low);
  const edges = linspace(low * Math.LN10, high * Math.LN10, W_BINS + 1);
  const series = [
    { shape: "area", colour: colours.prior, heights: heights(picture.logW, edges), between: [0.05, 0.95].map(decade).map(place) },
    ...others.filter(({ logW }) => logW).map(({ logW, colour }) => ({ shape: "thin", colour, heights: heights(logW, edges) })),
  ];
  const every = Math.ceil(((high - low) * 48) / size.width);
  const powers = linspace(low, high, high - low + 1).map(Math.round).filter((power) => power % every === 0);
  const ticks = powers.map((power) => [place(power), Math.abs(power) > 3 ? `1e${power}` : number(10 ** power)]);
  const top = 1.1 * Math.max(...series.flatMap((each) => each.heights));
  const rules = [[place(Math.log10(mark.at)), mark.words]].filter(([at]) => at >= 0 && at <= 1);
  return densityPlot({ ...size, series, ticks, top, rules });
}

const key = (shape, colour, text) => html("span", {}, html("i", { class: shape, style: `color:${colour}` }), text);

/** The members of a pool and the pinned beliefs, each with a colour. */
function companions({ members }, saved, colours) {
  const pooled = members.length > 1 ? members.map((member) => ({ name: member.name, belief: memberCdf(member) })) : [];
  const pinned = saved.pinned.map((draws) => ({ name: `Pinned: ${draws.name}`, ...fromDraws(draws) }));
  return [...pooled, ...pinned].map((other, index) => ({ ...other, colour: colours.others[index % colours.others.length] }));
}

export function drawFigures(root, picture, design, saved, width) {
  const { numbers, belief } = picture;
  const { colours, words } = design;
  const others = companions(picture, saved, colours);
  const stacked = width < 560;
  const size = stacked ? { width, height: 116 } : { width: (width - 24) / 2, height: 168 };
  const show = (name) => figure(numbers, name);
  const panel = (title, headline, detail, plot, keys) => {
    const head = html("div", { class: "headline" }, html("strong", {}, ...headline), html("span", {}, ...detail));
    const drawn = plot({ ...size, label: `Prior distribution. ${title}: ${head.firstChild.textContent} ${head.lastChild.textContent}.` });
    return html("section", { "aria-label": title }, html("div", { class: "title" }, title), head, drawn, html("div", { class: "legend" }, ...keys));
  };
  const whose = picture.members.length > 1 ? "the pool" : "your belief";
  root.className = stacked ? "figures stacked" : "figures";
  root.replaceChildren(
    panel(
      words.r2,
      [show("low_r2"), " to ", show("high_r2")],
      belief ? [`holds 90% of ${whose}, `, show("inside"), " of the prior"] : ["holds 90% of this prior"],
      (sized) => r2Plot(picture, others, colours, sized),
      [
        belief && key("line", colours.belief, picture.members.length > 1 ? "The pooled belief" : "Your belief"),
        key("box", colours.prior, "What the prior really gives"),
        ...others.map(({ name, colour }) => key("dashes", colour, name)),
      ],
    ),
    panel(
      words.w,
      ["Median ", show("median_w")],
      ["90% between ", show("low_w"), " and ", show("high_w")],
      (sized) => wPlot(picture, others, design, sized),
      [words.meaning],
    ),
  );
}
