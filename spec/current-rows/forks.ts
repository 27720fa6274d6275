/**
 * Rows are read straight into an empty fork, and through a side fork into any other, so a spec must hold for both.
 * This gives a function that declares one. `dbOf` and `classOf` give the database, and a class of which the fork in use holds a reference.
 */
export const intoEachFork = (dbOf, classOf) => (title, test) => {
  it(`${title} (into an empty fork)`, () => test(() => dbOf().fork()));
  it(`${title} (into a fork in use)`, () =>
    test(() => {
      const em = dbOf().fork();
      em.getReference(classOf(), 999);
      return em;
    }));
};
