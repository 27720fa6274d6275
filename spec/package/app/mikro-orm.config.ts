import { defineConfig } from '@mikro-orm/postgresql';
import { schema } from './visitor';

export default defineConfig({ entities: [schema], clientUrl: process.env.DATABASE_URL });
