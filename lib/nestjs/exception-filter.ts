import { type ArgumentsHost, Catch, type ExceptionFilter } from '@nestjs/common';
import { DumpError, type DumpErrorCode } from '../core/errors';

interface Answer {
  readonly statusCode: number;
  readonly message: string;
}

/** What Express's response and Fastify's reply have in common. */
interface Reply {
  readonly headersSent?: boolean;
  status(code: number): { send(body: object): unknown };
  end(): unknown;
}

// An error's own message is for the developer, and may hold keys. These are for the client.
const EXPIRED: Answer = { statusCode: 410, message: 'The draft has expired. Please start again.' };
const ANSWERS: Partial<Record<DumpErrorCode, Answer>> = {
  INVALID_SEAL: { statusCode: 400, message: 'The token is not valid for this request.' },
  INVALID_DUMP: { statusCode: 400, message: 'The data is damaged, or is not what this request takes.' },
  MISSING_REFERENCE: { statusCode: 410, message: 'Something that this request refers to no longer exists.' },
  EDIT_CONFLICT: { statusCode: 409, message: 'Someone else has changed the same properties in the meantime.' },
  LIMIT_EXCEEDED: { statusCode: 413, message: 'The data is too large.' },
};

/** Nest chooses a filter by `instanceof`. So the other errors never come here, and get the handling that they had. */
class ClientError {
  static [Symbol.hasInstance](error: unknown): boolean {
    return error instanceof DumpError && error.code in ANSWERS;
  }
}

/** Answers a bad token or dump with 400, an expired token or a missing row with 410, a conflict with 409, and a limit with 413. */
export class DumpExceptionFilter implements ExceptionFilter<DumpError> {
  catch(error: DumpError, host: ArgumentsHost): void {
    if (host.getType() !== 'http') throw error;
    const { code, reason, conflicts } = error;
    const answer = reason === 'expired' ? EXPIRED : ANSWERS[code]!;
    const properties = [...new Set(conflicts.map(({ entity, property }) => `${entity}.${property}`))];

    const reply = host.switchToHttp().getResponse<Reply>();
    if (reply.headersSent) reply.end();
    else {
      reply.status(answer.statusCode).send({ ...answer, code, reason, ...(properties.length > 0 && { properties }) });
    }
  }
}
Catch(ClientError)(DumpExceptionFilter);
