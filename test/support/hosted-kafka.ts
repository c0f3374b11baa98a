// A broker as a service runs one: TLS, logins, ACLs, and a policy on the settings of topics.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { AclOperationTypes, AclPermissionTypes, AclResourceTypes, ResourcePatternTypes } from 'kafkajs';
import { resolveSettings } from '../../stores/settings.ts';
import { kafkaClasspath } from '../../tools/local-stack/downloads.ts';
import { withKafkaAdmin } from './kafka-admin.ts';
import { login, newCertificate, secureKafka } from './secure-servers.ts';
import { run, temporaryFolder } from './tools.ts';

/** By a topic's namespace: what MSK Serverless allows, or Confluent Cloud. */
const policyOf = (kind: 'CreateTopic' | 'AlterConfig', topic: string) => `
import java.util.*;
import org.apache.kafka.common.errors.PolicyViolationException;

public class ${kind} implements org.apache.kafka.server.policy.${kind}Policy {
  static final Set<String> serverless = Set.of("cleanup.policy", "max.message.bytes", "message.timestamp.type", "retention.bytes", "retention.ms");
  static final Map<String, Long> most = Map.of("max.message.bytes", 8388608L, "delete.retention.ms", 60566400000L);

  public void validate(RequestMetadata request) {
    request.configs().forEach((name, value) -> {
      boolean isFixed = ${topic}.startsWith("serverless") && !serverless.contains(name);
      if (isFixed || (most.containsKey(name) && Long.parseLong(value) > most.get(name))) throw new PolicyViolationException("Refused.");
    });
  }
  public void configure(Map<String, ?> configs) {}
  public void close() {}
}`;

export type Right = [
  operation: keyof typeof AclOperationTypes,
  resource: keyof typeof AclResourceTypes,
  prefix: string,
];

/** Each of `users` logs in by PLAIN, and has no right until it is granted. OAUTHBEARER takes unsigned tokens. */
export async function hostedKafka(users: string[]) {
  const classes = temporaryFolder();
  writeFileSync(join(classes, 'CreateTopic.java'), policyOf('CreateTopic', 'request.topic()'));
  writeFileSync(join(classes, 'AlterConfig.java'), policyOf('AlterConfig', 'request.resource().name()'));
  const [certificate] = await Promise.all([
    newCertificate('broker'),
    run(['javac', '-cp', await kafkaClasspath(), 'CreateTopic.java', 'AlterConfig.java'], { cwd: classes }),
  ]);
  const security = 'org.apache.kafka.common.security';
  const more = `
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS
create.topic.policy.class.name=CreateTopic
alter.config.policy.class.name=AlterConfig
auto.create.topics.enable=false
sasl.enabled.mechanisms=PLAIN,OAUTHBEARER
listener.name.sasl_ssl.plain.sasl.jaas.config=${security}.plain.PlainLoginModule required ${users.map((user) => `user_${user}="${login.password}"`).join(' ')};
listener.name.sasl_ssl.oauthbearer.sasl.jaas.config=${security}.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker";
listener.name.sasl_ssl.oauthbearer.connections.max.reauth.ms=11000`;
  const { sasl, inner } = await secureKafka(certificate, certificate, { more, classes });
  const settings = resolveSettings({ kafkaBrokers: [inner] });
  const address = { REQUITE_KAFKA_BROKERS: sasl, REQUITE_KAFKA_TLS_CA_FILE: certificate.cert };
  return {
    /** For a user who may do anything. */
    rootEnv: { REQUITE_KAFKA_BROKERS: inner },
    address,
    envOf: (user: string) => ({
      ...address,
      REQUITE_KAFKA_SASL_MECHANISM: 'plain',
      REQUITE_KAFKA_SASL_USERNAME: user,
      REQUITE_KAFKA_SASL_PASSWORD: login.password,
    }),
    grant(user: string, rights: Right[]) {
      const acl = rights.map(([operation, resource, resourceName]) => ({
        principal: `User:${user}`,
        host: '*',
        operation: AclOperationTypes[operation],
        permissionType: AclPermissionTypes.ALLOW,
        resourceType: AclResourceTypes[resource],
        resourcePatternType: ResourcePatternTypes.PREFIXED,
        resourceName,
      }));
      return withKafkaAdmin({ settings }, (admin) => admin.createAcls({ acl }));
    },
  };
}

/** What the manual says that a process needs, by the rows of its table. */
export function documentedRights(namespace: string, ...rows: string[]): Right[] {
  const table = readFileSync('docs/deploying.md', 'utf8')
    .split('\n')
    .map((line) => line.split('|').map((cell) => cell.trim()));
  const columns = [
    ['READ', 'TOPIC'],
    ['WRITE', 'TOPIC'],
    ['READ', 'GROUP'],
    ['WRITE', 'TRANSACTIONAL_ID'],
  ] as const;
  const listed = rows.flatMap((name) => {
    const cells = table.find(([, who]) => who?.replaceAll('`', '') === name).slice(2);
    return columns.flatMap((right, at) =>
      (cells[at].match(/[\w.-]+/g) ?? []).map((resource): Right => [...right, `${namespace}.${resource}`]),
    );
  });
  return [['DESCRIBE', 'TOPIC', `${namespace}.`], ['DESCRIBE', 'GROUP', `${namespace}.requite.`], ...listed];
}
