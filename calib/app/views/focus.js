// The page is drawn anew after each action. The keyboard's focus goes back to the control that had it.
(() => {
  const name = (control) => control.getAttribute("aria-label") || control.textContent;
  const namesakes = (tag, text) => [...document.querySelectorAll(`.frame ${tag}`)].filter((one) => name(one) == text);
  let last = null;
  document.addEventListener("focusin", ({ target }) => {
    const index = namesakes(target.tagName, name(target)).indexOf(target);
    if (index >= 0) last = { control: target, text: name(target), index };
  });
  new MutationObserver(() => {
    if (last && !last.control.isConnected && document.activeElement == document.body) {
      namesakes(last.control.tagName, last.text)[last.index]?.focus();
    }
  }).observe(document.documentElement, { childList: true, subtree: true });
})();
