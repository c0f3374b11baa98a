asyncapi: 3.0.0
info:
  title: Requite
  version: 0.1.0
  description: |
    The Kafka topics of Requite, as Requite sees them: it receives swipes, blocks and profiles, and sends matches and
    dead letters. `REQUITE_NAMESPACE=NAME` makes the addresses `NAME.swipe-events` and so on.

    The payloads are the JSON form. A value may also be Avro in the Confluent wire format, with the same fields, under
    the subject `<topic>-value`. Requite writes Avro if it has a schema registry. Unknown fields are ignored.
    `events.md` has the rules that a schema can't state. `region-events`, which only other regions read, is in `regions.md`.
  license: { name: MIT }
defaultContentType: application/json

servers:
  kafka:
    host: "{broker}"
    protocol: kafka
    variables:
      broker: { default: "localhost:9092", description: One of `REQUITE_KAFKA_BROKERS`. }

channels:
  swipes:
    address: swipe-events
    messages:
      swipe: { $ref: "#/components/messages/swipe" }
    bindings: &whole-history
      kafka:
        topicConfiguration: { cleanup.policy: [delete], retention.ms: -1, retention.bytes: -1 }
  blocks:
    address: block-events
    messages:
      block: { $ref: "#/components/messages/block" }
      erase: { $ref: "#/components/messages/erase" }
      ban: { $ref: "#/components/messages/ban" }
      report: { $ref: "#/components/messages/report" }
      reportResolved: { $ref: "#/components/messages/reportResolved" }
    bindings: *whole-history
  profiles:
    address: profile-events
    description: The last record of a key wins, and a tombstone removes the profile.
    messages:
      profile: { $ref: "#/components/messages/profile" }
    bindings:
      kafka:
        topicConfiguration: { cleanup.policy: [compact] }
  matches:
    address: match-events
    description: Read with `isolation.level=read_committed` to get each event once, in order per pair.
    messages:
      match: { $ref: "#/components/messages/match" }
    bindings: *whole-history
  deadLetters:
    address: dead-letters
    description: Read with `isolation.level=read_committed` to get each bad record once.
    messages:
      deadLetter: { $ref: "#/components/messages/deadLetter" }
    bindings: *whole-history

operations:
  receiveSwipes: { action: receive, channel: { $ref: "#/channels/swipes" } }
  receiveBlocks: { action: receive, channel: { $ref: "#/channels/blocks" } }
  receiveProfiles: { action: receive, channel: { $ref: "#/channels/profiles" } }
  sendMatches: { action: send, channel: { $ref: "#/channels/matches" } }
  sendDeadLetters: { action: send, channel: { $ref: "#/channels/deadLetters" } }

components:
  messages:
    swipe:
      summary: One person's verdict on another's card, or its rewind.
      bindings:
        kafka:
          key: { type: string, description: "The swipee. A swipe with a wrong key, or none, still counts." }
      headers:
        type: object
        properties:
          traceparent: { $ref: "#/components/schemas/traceparent" }
          requite.origin: { $ref: "#/components/schemas/origin" }
      payload:
        type: object
        required: [swiper_id, swipee_id]
        anyOf: [{ required: [type] }, { required: [liked] }]
        properties:
          type: { enum: [like, super_like, pass, rewind] }
          liked: { type: boolean, description: May stand for `type`. }
          swiper_id: { $ref: "#/components/schemas/givenUserId" }
          swipee_id: { $ref: "#/components/schemas/givenUserId" }
          note: { type: string, maxLength: 500, description: Only on a like. A longer one is cut. }
          event_id: { $ref: "#/components/schemas/givenEventId" }
          occurred_at: { $ref: "#/components/schemas/givenTime" }
          historical: { $ref: "#/components/schemas/historical" }
      examples:
        - name: like
          headers: { traceparent: 00-7d1f3a9c52e84b06a1c9e0f47b2d6835-5c2e91b7d04f8a63-01 }
          payload: { type: like, swiper_id: ana, swipee_id: ben, event_id: a1, occurred_at: "2026-03-01T12:00:00.000Z" }
        - name: shortPass
          payload: { liked: false, swiper_id: 100, swipee_id: 48069 }

    block:
      summary: A block, its lifting, or the end of a match for good.
      bindings: &keyed-by-target
        kafka:
          key: { type: string, description: "The target. An event with a wrong key, or none, still counts." }
      headers: &redriven
        type: object
        properties:
          requite.origin: { $ref: "#/components/schemas/origin" }
      payload:
        type: object
        required: [type, actor_id, target_id]
        properties:
          type: { enum: [block, unblock, unmatch] }
          actor_id: { $ref: "#/components/schemas/givenUserId" }
          target_id: { $ref: "#/components/schemas/givenUserId" }
          reason:
            {
              type: string,
              maxLength: 1000,
              description: Only on `block`. The target never sees it. A longer one is cut.,
            }
          match_id: { type: string, description: "Only on `unmatch`: the match that it ends, whatever the times." }
          event_id: { $ref: "#/components/schemas/givenEventId" }
          occurred_at: { $ref: "#/components/schemas/givenTime" }
          historical: { $ref: "#/components/schemas/historical" }
      examples:
        - name: block
          payload: { type: block, actor_id: ana, target_id: ben, reason: spam }

    erase:
      summary: Ends a user's matches, and retires the id for good.
      bindings: *keyed-by-target
      headers: *redriven
      payload:
        type: object
        required: [type, target_id]
        properties:
          type: { const: erase }
          target_id: { $ref: "#/components/schemas/givenUserId" }
          event_id: { $ref: "#/components/schemas/givenEventId" }
          occurred_at: { $ref: "#/components/schemas/givenTime" }
          historical: { $ref: "#/components/schemas/historical" }
      examples:
        - name: erase
          payload: { type: erase, target_id: cho }

    ban:
      summary: Hides a user from everyone, or lifts that. It ends no match.
      bindings: *keyed-by-target
      headers: *redriven
      payload:
        type: object
        required: [type, target_id]
        properties:
          type: { enum: [ban, unban] }
          target_id: { $ref: "#/components/schemas/givenUserId" }
          reason: { type: string, maxLength: 1000, description: Only on `ban`. A longer one is cut. }
          event_id: { $ref: "#/components/schemas/givenEventId" }
          occurred_at: { $ref: "#/components/schemas/givenTime" }
          historical: { $ref: "#/components/schemas/historical" }
      examples:
        - name: ban
          payload: { type: ban, target_id: ben, reason: scams }

    report:
      summary: One user reports another to the moderators.
      bindings: *keyed-by-target
      headers: *redriven
      payload:
        type: object
        required: [type, actor_id, target_id, reason]
        properties:
          type: { const: report }
          actor_id: { $ref: "#/components/schemas/givenUserId" }
          target_id: { $ref: "#/components/schemas/givenUserId" }
          reason: { type: string, minLength: 1, maxLength: 1000, description: A longer one is cut. }
          text: { type: string, maxLength: 5000, description: A longer one is cut. }
          event_id: { $ref: "#/components/schemas/givenEventId" }
          occurred_at: { $ref: "#/components/schemas/givenTime" }
          historical: { $ref: "#/components/schemas/historical" }
      examples:
        - name: report
          payload: { type: report, actor_id: ana, target_id: ben, reason: harassment }

    reportResolved:
      summary: Takes a report off the queue.
      bindings: *keyed-by-target
      headers: *redriven
      payload:
        type: object
        required: [type, target_id, report_id]
        properties:
          type: { const: report_resolved }
          target_id: { $ref: "#/components/schemas/givenUserId" }
          report_id: { type: string, description: As the queue or the webhook gave it. }
          resolution: { type: string, maxLength: 1000 }
          event_id: { $ref: "#/components/schemas/givenEventId" }
          occurred_at: { $ref: "#/components/schemas/givenTime" }
          historical: { $ref: "#/components/schemas/historical" }
      examples:
        - name: reportResolved
          payload: { type: report_resolved, target_id: ben, report_id: 3f0c9a52-61d7-8e04-b5a3-7c92d1e8f046 }

    profile:
      summary: A user's whole profile.
      bindings:
        kafka:
          key: { type: string, pattern: "^[!-~]{1,255}$", description: It must be the `user_id`. }
      headers: *redriven
      payload:
        type: object
        required: [user_id, name, birth_date, gender]
        properties:
          type: { const: profile }
          user_id: { $ref: "#/components/schemas/givenUserId" }
          name: { type: string, minLength: 1, maxLength: 200 }
          birth_date: { type: string, pattern: '^\d{4}-\d\d-\d\d$', description: 18 to 150 years ago. }
          gender: { $ref: "#/components/schemas/gender" }
          genders:
            type: array
            maxItems: 64
            items: { $ref: "#/components/schemas/gender" }
            description: For someone with several. `gender` always counts among them.
          seeking:
            type: array
            maxItems: 64
            items: { $ref: "#/components/schemas/gender" }
            description: Empty means anyone.
          bio: { type: string, maxLength: 5000 }
          photos:
            type: array
            maxItems: 30
            items: { type: string, maxLength: 2048, pattern: '^https?://\S+$' }
          age_min: { type: integer, minimum: 18, maximum: 150, default: 18 }
          age_max: { type: integer, minimum: 18, maximum: 150, default: 150 }
          radius_km: { type: number, minimum: 1, maximum: 20040, default: 50 }
          location:
            type: [object, "null"]
            description: Requite moves it to the centre of its S2 level-13 cell.
            required: [lat, lng]
            properties:
              lat: { type: number, minimum: -90, maximum: 90 }
              lng: { type: number, minimum: -180, maximum: 180 }
          visibility: { enum: [visible, paused, incognito], default: visible }
          attributes:
            type: object
            maxProperties: 200
            description: The app's own fields. What is beyond the limits, or of another type, is passed over.
            additionalProperties: { type: [number, boolean, string, array], items: { type: string } }
          filters:
            type: object
            maxProperties: 200
            description: What others' attributes must be. Each is a flag, a list of choices, or a range.
            additionalProperties:
              type: [boolean, array, object]
              items: { type: string }
              properties:
                min: { type: [number, "null"] }
                max: { type: [number, "null"] }
          home_region: { $ref: "#/components/schemas/region" }
          home_since: { type: string, description: When the home moved there. ISO 8601. }
          visiting: { $ref: "#/components/schemas/region" }
          visiting_since: { type: string, description: ISO 8601. }
          event_id: { description: Ignored. }
          occurred_at: { $ref: "#/components/schemas/givenTime" }
      examples:
        - name: profile
          payload:
            type: profile
            user_id: ana
            name: Ana
            birth_date: "1995-04-12"
            gender: woman
            seeking: [man, woman]
            location: { lat: 38.72, lng: -9.14 }

    match:
      summary: A change to a pair's match. Keep the highest `version` of each pair.
      bindings:
        kafka:
          key: { type: string, pattern: "^[!-~]{1,255} [!-~]{1,255}$", description: "`user_a`, a space, `user_b`." }
      headers:
        type: object
        properties:
          traceparent: { $ref: "#/components/schemas/traceparent" }
      payload:
        type: object
        required: [type, match_id, user_a, user_b, version, event_id, occurred_at]
        properties:
          type: { enum: [match_created, match_ended, match_corrected] }
          match_id: { type: string, pattern: "^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$" }
          user_a: { $ref: "#/components/schemas/userId" }
          user_b: { $ref: "#/components/schemas/userId" }
          version: { type: integer, minimum: 1, description: Counts the pair's events. }
          reason: { enum: [unmatched, blocked, erased, retracted], description: Only on `match_ended`. }
          event_id: { type: string }
          occurred_at:
            type: string
            pattern: '^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$'
            description: When the match began or, on `match_ended`, when it ended.
          historical: { const: true, description: "It corrects the past. Update your tables, but notify nobody." }
        if: { properties: { type: { const: match_ended } } }
        then: { required: [reason] }
      description: "`user_a` sorts before `user_b`, bytewise."
      examples:
        - name: ended
          payload:
            type: match_ended
            match_id: 0b6e1d52-7c3a-8f41-9d20-5a8e4c7b13f6
            user_a: ana
            user_b: ben
            version: 2
            reason: blocked
            event_id: 91c4f7a0-2d65-8b3e-a7f1-c03d58e6b294
            occurred_at: "2026-03-02T08:30:00.000Z"

    deadLetter:
      summary: A record that broke a rule, with its own key, value and headers.
      contentType: application/octet-stream
      bindings:
        kafka:
          key: { description: As received. }
      headers:
        type: object
        required:
          [requite.reason, requite.source.topic, requite.source.partition, requite.source.offset, requite.origin]
        properties:
          requite.reason: { type: string, description: The rule that it broke. It never quotes the value. }
          requite.source.topic: { type: string }
          requite.source.topic-id: { type: string, description: Only on a record of another region. }
          requite.source.partition: { type: string, pattern: '^\d+$' }
          requite.source.offset: { type: string, pattern: '^\d+$' }
          requite.origin: { $ref: "#/components/schemas/origin" }
      payload: { description: "The bytes as received, or none." }
      examples:
        - name: incomplete
          headers:
            requite.reason: swipee_id is missing
            requite.source.topic: swipe-events
            requite.source.partition: "3"
            requite.source.offset: "1207"
            requite.origin: "3:1207:1772366400000"
          payload: { type: like, swiper_id: ana }

  schemas:
    userId: { type: string, pattern: "^[!-~]{1,255}$" }
    givenUserId:
      description: An integer means its digits, at any size.
      oneOf: [{ $ref: "#/components/schemas/userId" }, { type: integer }]
    givenEventId:
      description: Events with the same people, direction, type and id are one event.
      oneOf: [{ type: string, pattern: "^[ -~]{1,128}$" }, { type: integer }]
    historical:
      { type: boolean, description: It happened before the app moved in. What only such events cause notifies nobody. }
    givenTime:
      description: ISO 8601 with a zone, or epoch milliseconds. By default the record's timestamp, and at most 5 minutes after it.
      oneOf:
        - { type: string, pattern: '^\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d(:\d\d(\.\d+)?)?([Zz]|[+-]\d\d(:?\d\d)?)$' }
        - { type: number, minimum: 100000000000 }
    region:
      type: string
      pattern: "^[a-z][a-z0-9-]{0,31}$"
      description: Set by Requite, and only where regions are configured.
    gender: { type: string, minLength: 1, maxLength: 64 }
    traceparent:
      type: string
      pattern: "^[0-9a-f]{2}-[0-9a-f]{32}-[0-9a-f]{16}-[0-9a-f]{2}"
      description: W3C Trace Context. A like's is copied to the match event that the like causes.
    origin:
      type: string
      pattern: '^\d+:\d+:\d+$'
      description: Partition, offset and timestamp of a redriven record's first appearance. Its defaults derive from them.
