// Writes the controls' schemas as an OpenAPI file, from which a client can be made in any language.
import { toJsonSchema } from '@valibot/to-json-schema';
import type * as v from 'valibot';
import { VERSION } from '../../platform/package.js';
import { CONTROL_BY_NAME } from './schemas.js';

type JsonSchema = ReturnType<typeof toJsonSchema>;

const ERROR = {
  description: 'The control was refused. A 422 lists the fields at fault in `detail`.',
  content: jsonContent({
    type: 'object',
    properties: { error: { type: 'string' }, message: { type: 'string' }, detail: {} },
  }),
};

export function openApiDocument(origin: string): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const [name, control] of Object.entries(CONTROL_BY_NAME)) {
    const path = `/_sandbox${control.path.replace(/:(\w+)/g, '{$1}')}`;
    (paths[path] ??= {})[control.method.toLowerCase()] = {
      operationId: name,
      summary: control.summary,
      ...inputOf(control.method, path, jsonSchemaOf(control.input)),
      responses: {
        200: { description: 'Done.', content: jsonContent(jsonSchemaOf(control.output)) },
        default: ERROR,
      },
    };
  }
  return {
    openapi: '3.1.0',
    info: { title: "The zerofee sandbox's controls", version: VERSION },
    servers: [{ url: origin }],
    security: [{ key: [] }],
    components: {
      securitySchemes: {
        key: { type: 'http', scheme: 'bearer', description: "The account's secret key." },
      },
    },
    paths,
  };
}

function inputOf(method: string, path: string, input: JsonSchema): object {
  if (method === 'POST')
    return {
      requestBody: { required: Boolean(input.required?.length), content: jsonContent(input) },
    };
  const parameters = Object.entries(input.properties ?? {}).map(([name, schema]) => ({
    name,
    in: path.includes(`{${name}}`) ? 'path' : 'query',
    required: input.required?.includes(name) ?? false,
    schema,
  }));
  return { parameters };
}

function jsonSchemaOf(schema: v.GenericSchema): JsonSchema {
  const { $schema, ...converted } = toJsonSchema(schema, {
    target: 'draft-2020-12',
    ignoreActions: ['check', 'transform'],
    // The only instances are exact numbers, and the only custom schema takes any JSON.
    overrideSchema: ({ valibotSchema: { type }, jsonSchema }) =>
      ({ instance: { ...jsonSchema, type: 'number' as const }, custom: jsonSchema })[type],
  });
  return converted;
}

function jsonContent(schema: JsonSchema): object {
  return { 'application/json': { schema } };
}
