/**
 * Rows are read straight into an empty fork, and through a side fork into any other, so a spec must hold for both.
 * `dbOf` and `classOf` give the database, and a class of which the fork in use holds a reference.
 */
export function intoEachFork(title, dbOf, classOf, test) {
  it(`${title} (into an empty fork)`, () => test(() => dbOf().fork()));
  it(`${title} (into a fork in use)`, () =>
    test(() => {
      const em = dbOf().fork();
      em.getReference(classOf(), 999);
      return em;
    }));
}
