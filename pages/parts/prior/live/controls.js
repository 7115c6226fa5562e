// One way of asking, the message beside it, and the statements to check.
// A change is previewed at once, and goes to the server when the gesture ends.
import { memberCdf, r2Quantile } from "./belief.js";
import { fraction, html, number } from "./dom.js";
import { roulette } from "./roulette.js";
import { interval, mean, quantiles, shapes } from "./ways.js";

const WAYS = { interval, quantiles, roulette, mean, shapes };
const PAUSE_MS = 400; // After a key or a chip, in case another follows.
const PATIENCE_MS = 20000; // A statement that the server has not answered by then is taken to be lost.

function statementsToCheck(member) {
  const [low, median, high] = [0.05, 0.5, 0.95].map((level) => fraction(r2Quantile(memberCdf(member), level)));
  const beyond = (side, value) => (/^\d/.test(value) ? `${side} ${value}` : value);
  return [
    html("strong", {}, `${member.family}(${number(member.a)}, ${number(member.b)})`),
    `. So R² is as likely to be above ${median} as below, and ${beyond("under", low)} would be a 1 in 20 surprise, ` +
      `as would ${beyond("over", high)}.`,
  ];
}

/** `publish(saved, preview)` redraws the figures. Returns the function that takes each new state from the server. */
export function mountControls(root, publish) {
  let saved, send, layout, shown, answers, preview, timer, lostTimer;
  let [dragging, unsent, awaited] = [false, false, null];
  const [body, checks, fitted] = [html("div"), html("p"), html("p", { role: "status" })];
  const message = html("p", { role: "alert" });
  root.className = "controls";
  root.replaceChildren(body, message, checks, fitted);
  root.addEventListener("focusout", () => dragging || form.end());

  const member = () => preview ?? saved.members[saved.editing];
  const say = (text, kind = "refusal") => {
    message.className = text ? kind : "";
    if (message.textContent !== text) message.textContent = text;
  };
  const refresh = () => {
    shown?.show(answers);
    checks.replaceChildren(...(member() ? statementsToCheck(member()) : []));
    fitted.textContent = preview ? "" : saved.fitted.replace(/^Beta\(.*?\)/, "It");
    fitted.className = saved.doubtful && fitted.textContent ? "doubt" : "quiet";
    publish(saved, preview);
  };
  const consider = (changed) => {
    answers = changed;
    const result = WAYS[saved.way].fit(answers, saved.members[saved.editing].family);
    if (result.family) preview = result;
    else if (!awaited) preview = null;
    unsent = Boolean(result.family);
    if (result.waiting) say(result.waiting, "quiet");
    else say(unsent ? "" : `${result} The last valid belief stays.`);
    refresh();
  };
  const adopt = () => {
    const way = WAYS[saved.way];
    const untouched = layout === `${saved.way} ${saved.editing}`;
    const mending = untouched && message.className === "quiet";
    if (!untouched) {
      layout = `${saved.way} ${saved.editing}`;
      shown = way?.build(form);
      body.replaceChildren(...(shown?.nodes ?? []));
    }
    [preview, awaited, unsent] = [null, null, false];
    if (!mending) {
      answers = way && (saved.answers ?? way.start(member()));
      say(saved.message);
    }
    refresh();
  };

  /** What a way of asking calls. */
  const form = {
    member,
    answers: () => answers,
    move: (name, index, value) => consider({ ...answers, [name]: answers[name].with(index, value) }),
    enter: (...change) => (form.move(...change), form.end()),
    restart: (fresh) => (consider(fresh), form.end()),
    start: () => (clearTimeout(timer), (dragging = true)),
    pause: () => (clearTimeout(timer), (timer = setTimeout(form.end, PAUSE_MS))),
    end() {
      clearTimeout(timer);
      dragging = false;
      if (!unsent) return;
      [unsent, awaited] = [false, `${Date.now()} ${Math.random()}`];
      send({ way: saved.way, name: saved.members[saved.editing].name, answers, serial: awaited });
      clearTimeout(lostTimer);
      lostTimer = setTimeout(() => awaited && !dragging && !unsent && root.isConnected && adopt(), PATIENCE_MS);
    },
  };

  return (state, sender) => {
    [saved, send] = [state, sender];
    const busy = dragging || unsent || (awaited && awaited !== saved.serial);
    if (!busy || layout !== `${saved.way} ${saved.editing}`) adopt();
  };
}
