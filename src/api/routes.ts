import type Router from '@koa/router';
import { z } from 'zod';
import { keptOrigin } from '../http/request.js';
import { accountEndpoints, type AccountEndpointParts } from './account.js';
import { auditEndpoints, type AuditEndpointParts } from './audit.js';
import { openEndpoint, type Endpoint, type Guards } from './endpoint.js';
import { erasureEndpoints, type ErasureEndpointParts } from './erasures.js';
import { linkChangeEndpoints, type LinkChangeParts } from './link-changes.js';
import { linkEndpoints, type LinkEndpointParts } from './links.js';
import { listEndpoints, type ListEndpointParts } from './lists.js';
import { mailEndpoints, type MailEndpointParts } from './mail.js';
import { openApiDocument } from './openapi.js';
import { ownerEndpoints, type OwnerEndpointParts } from './owners.js';
import { peopleEndpoints, type PeopleEndpointParts } from './people.js';
import { reportEndpoints, type ReportEndpointParts } from './report.js';
import { requestEndpoints, type RequestEndpointParts } from './requests.js';
import { webhookEndpoints, type WebhookEndpointParts } from './webhooks.js';

const PREFIX = '/_/api/v1';

export type ApiParts = Guards &
  AccountEndpointParts &
  LinkEndpointParts &
  AuditEndpointParts &
  PeopleEndpointParts &
  ErasureEndpointParts &
  LinkChangeParts &
  ListEndpointParts &
  RequestEndpointParts &
  MailEndpointParts &
  ReportEndpointParts &
  WebhookEndpointParts &
  OwnerEndpointParts;

export function apiEndpoints(parts: ApiParts): Endpoint[] {
  const endpoints: Endpoint[] = [
    ...accountEndpoints(parts),
    ...linkEndpoints(parts),
    ...linkChangeEndpoints(parts),
    ...listEndpoints(parts),
    ...requestEndpoints(parts),
    ...mailEndpoints(parts),
    ...reportEndpoints(parts),
    ...ownerEndpoints(parts),
    ...auditEndpoints(parts),
    ...peopleEndpoints(parts),
    ...erasureEndpoints(parts),
    ...webhookEndpoints(parts),
    openEndpoint(
      { method: 'get', path: '/openapi.json', summary: 'This document', answer: z.record(z.string(), z.unknown()) },
      () => openApiDocument(endpoints, parts.site.url(PREFIX)),
    ),
  ];
  return endpoints;
}

export function addApiRoutes(router: Router, parts: ApiParts): void {
  for (const endpoint of apiEndpoints(parts))
    router[endpoint.method](PREFIX + endpoint.path, (ctx) => endpoint.serve(ctx, keptOrigin(ctx), parts));
}
