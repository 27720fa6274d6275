/** The three forms, each as the JSON text that would travel. */
export const FORMS = {
  references: async (dumps, value, options = {}) => JSON.stringify(await dumps.dump(value, options)),
  selfRef: async (dumps, value, options = {}) => JSON.stringify(await dumps.dump(value, { ...options, selfRef: true })),
  packed: async (dumps, value, options = {}) => dumps.pack(value, options),
};

/** Declares a test once for each form. */
export function inEachForm(title, test) {
  for (const [form, write] of Object.entries(FORMS)) it(`${title} (${form})`, () => test(write, form));
}
