// What survives a reload: the files, their terms and their results. It stays in this browser.

const KEPT_MS = 864e5; // A closed tab cannot clear up, so the next one removes what is this old.

/** Tells one file, fit or tab from every other. */
export const newId = () => crypto.getRandomValues(new Uint32Array(2)).join("-");

const done = (request) => new Promise((resolve, reject) => Object.assign(request, { onsuccess: () => resolve(request.result), onerror: () => reject(request.error) }));
const tab = () => (sessionStorage.tab ??= newId());
let database;

async function parts() {
  const upgrade = ({ target }) => target.result.createObjectStore("parts").createIndex("time", "time");
  database ??= done(Object.assign(indexedDB.open("jumpmesh"), { onupgradeneeded: upgrade }));
  return (await database).transaction("parts", "readwrite").objectStore("parts");
}

/** Store one part of this tab's state. A browser that will not store it says so on the page. */
export async function keep(name, value) {
  try {
    await done((await parts()).put({ time: Date.now(), value }, [tab(), name]));
  } catch {
    document.getElementById("not-kept").hidden = false;
  }
}

/** Remove that part. */
export const drop = (name) => parts().then((all) => all.delete([tab(), name]), () => {});

/** That part, or nothing. */
export async function kept(name) {
  try {
    const all = await parts();
    for (const key of await done(all.index("time").getAllKeys(IDBKeyRange.upperBound(Date.now() - KEPT_MS)))) {
      if (key[0] !== tab()) all.delete(key);
    }
    return (await done(all.get([tab(), name])))?.value;
  } catch {
    return undefined;
  }
}

/** Remove what every tab has stored, and start afresh. */
export async function forgetAll() {
  await done((await parts()).clear());
  location.replace(location.pathname);
}
