/** Clock times, which every page shows in the viewer's zone. */

const ZONE = new Intl.DateTimeFormat(undefined, { timeZoneName: "short" });

/** Spells a time with some of strftime's codes. @param {number} seconds since 1970 */
export function dateText(seconds, form = "%Y-%m-%d %H:%M:%S %Z") {
  const date = new Date(1000 * seconds + 1);
  const zone = ZONE.formatToParts(date).find(({ type }) => type === "timeZoneName")?.value;
  const day = [date.getFullYear(), date.getMonth() + 1, date.getDate()];
  const values = [...day, date.getHours(), date.getMinutes(), date.getSeconds(), zone];
  return form.replace(/%(.)/g, (_, code) => `${values["YmdHMSZ".indexOf(code)]}`.padStart(2, "0"));
}

for (const time of document.querySelectorAll("time"))
  time.textContent = dateText(Date.parse(time.dateTime) / 1000, time.dataset.form);
