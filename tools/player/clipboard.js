/** Copies text, also on a page that came over plain HTTP and so has no `navigator.clipboard`. */

/** @param {string} text */
function copyByCommand(text) {
  const fill = (/** @type {ClipboardEvent} */ event) => {
    event.clipboardData?.setData("text/plain", text);
    event.preventDefault();
  };
  const holder = Object.assign(document.createElement("span"), { textContent: text, className: "unseen" });
  (document.fullscreenElement ?? document.body).append(holder);
  getSelection()?.selectAllChildren(holder); // Safari copies only if something is selected
  document.addEventListener("copy", fill);
  const isCopied = document.execCommand("copy");
  document.removeEventListener("copy", fill);
  holder.remove();
  return isCopied;
}

/** Returns whether the browser allowed it. @param {string} text */
export async function copyText(text) {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    return copyByCommand(text);
  }
}
