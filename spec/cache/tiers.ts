import { GRAPHS } from '../../lib/cache/graphs/graph-cache';

export async function withoutGraphs(work) {
  GRAPHS.isOn = false;
  try {
    return await work();
  } finally {
    GRAPHS.isOn = true;
  }
}

/** Declares a suite twice: as the cache is, and with its rows alone. */
export function onBothTiers(title, suite) {
  describe(title, suite);
  describe(`${title} without graphs`, () => {
    before(() => {
      GRAPHS.isOn = false;
    });
    after(() => {
      GRAPHS.isOn = true;
    });
    suite();
  });
}

/** Whether a graph has answered the work, which shows in that the driver was never asked. */
export async function usesGraph({ orm }, work) {
  const driver = orm.em.getDriver();
  const { find, count } = driver;
  let isAsked = false;
  const noting =
    (original) =>
    (...args) => {
      isAsked = true;
      return original.apply(driver, args);
    };
  Object.assign(driver, { find: noting(find), count: noting(count) });
  try {
    await work();
    return !isAsked;
  } finally {
    Object.assign(driver, { find, count });
  }
}
