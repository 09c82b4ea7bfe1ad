
// Each run that is under way renews its own piece of the page, until it has ended.
async function follow(holder) {
  while (holder.querySelector("[data-under-way]")) {
    await new Promise((resume) => setTimeout(resume, 500));
    try {
      const response = await fetch(`${holder.dataset.run}/progress`);
      if ([401, 404].includes(response.status)) return location.reload();
      if (!response.ok) throw new Error(response.statusText);
      holder.innerHTML = await response.text();
    } catch {
      holder.querySelector("small").textContent = "The coordinator does not answer. Trying again…";
    }
  }
  if ("reload" in holder.dataset) location.reload();
}
all("[data-run]").forEach(follow);

for (const chooser of all("#places-file")) {
  chooser.addEventListener("change", async () => {
    document.getElementById("places").value = (await chooser.files[0]?.text()) ?? "";
  });
}
