import { expect } from 'chai';
import { DumpError } from '../../lib';

/** What the work throws or rejects with. */
export async function failureOf(work) {
  try {
    await work();
  } catch (error) {
    return error;
  }
  expect.fail('It did not fail.');
}

/** The `DumpError` of that code, which the work must throw. */
export async function refusal(code, work, message?: RegExp) {
  const error = await failureOf(work);
  if (!(error instanceof DumpError)) throw error;
  expect(error.code, error.message).to.equal(code);
  if (message) expect(error.message).to.match(message);
  return error;
}

/** Expects the work to fail with the error that the spec has planted, and not earlier for some other reason. */
export async function failsWith(message: string, work) {
  const error = await failureOf(work);
  if (error.message !== message) throw error;
}
