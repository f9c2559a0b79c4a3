<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.28.0" styleCategories="LayerConfiguration|Symbology|Labeling|Fields|Forms|MapTips|AttributeTable" labelsEnabled="{{ 1 if numbered else 0 }}">
  <renderer-v2 type="RuleRenderer" symbollevels="1" forceraster="0" enableorderby="0">
    <rules key="root">
      {% for rule in rules %}
      <rule key="rule{{ loop.index0 }}" symbol="{{ loop.index0 }}" filter="{{ rule.test }}" label="{{ rule.label }}"/>
      {% endfor %}
    </rules>
    <symbols>
      {% for rule in rules %}
      {% set level = rule.grade.level + 1 %}
      {% set type, class = {"line": ("line", "SimpleLine"), "point": ("marker", "SimpleMarker"), "polygon": ("fill", "SimpleFill")}[rule.shape] %}
      <symbol name="{{ loop.index0 }}" type="{{ type }}" alpha="1" clip_to_extent="1">
        <layer class="{{ class }}" pass="{{ level }}" enabled="1" locked="0">
          <Option type="Map">
            {% if rule.shape == "line" %}
            <Option name="line_color" type="QString" value="{{ rule.color }}"/>
            <Option name="line_style" type="QString" value="{{ 'solid' if level else 'dash' }}"/>
            <Option name="line_width" type="QString" value="{{ '%.2f' % (0.26 * rule.grade.width) }}"/>
            <Option name="line_width_unit" type="QString" value="MM"/>
            <Option name="capstyle" type="QString" value="round"/>
            <Option name="joinstyle" type="QString" value="round"/>
            {% elif rule.shape == "point" %}
            <Option name="name" type="QString" value="circle"/>
            <Option name="color" type="QString" value="{{ rule.color if level else '255,255,255,255' }}"/>
            <Option name="outline_color" type="QString" value="29,37,48,255"/>
            <Option name="size" type="QString" value="{{ '%.2f' % (1.2 + 0.45 * rule.grade.width) }}"/>
            <Option name="size_unit" type="QString" value="MM"/>
            {% else %}
            <Option name="color" type="QString" value="{{ rule.color }}"/>
            <Option name="outline_color" type="QString" value="29,37,48,255"/>
            {% endif %}
          </Option>
        </layer>
      </symbol>
      {% endfor %}
    </symbols>
  </renderer-v2>
  {% if numbered %}
  <labeling type="simple">
    <settings>
      <text-style fieldName="if(&quot;rank&quot; &lt;= {{ numbered }}, &quot;rank&quot;, NULL)" isExpression="1" fontSize="10" fontSizeUnit="Point" fontWeight="75" forcedBold="1" textColor="{{ '115,10,43,255' if shapes == [1] else '29,37,48,255' }}" textOpacity="1">
        <text-buffer bufferDraw="1" bufferSize="0.9" bufferSizeUnits="MM" bufferColor="255,255,255,255" bufferOpacity="1" bufferJoinStyle="128"/>
      </text-style>
      <placement placement="0" geometryGeneratorEnabled="1" geometryGeneratorType="PointGeometry" geometryGenerator="closest_point($geometry, centroid($geometry))" dist="2" distUnits="MM" priority="5" overlapHandling="AllowOverlapIfRequired"/>
      <rendering drawLabels="1" obstacle="0"/>
    </settings>
  </labeling>
  {% endif %}
  <fieldConfiguration>
    {% for field in fields if field.decimals is not none %}
    <field name="{{ field.name }}"><editWidget type="Range"><config><Option type="Map"><Option name="AllowNull" type="bool" value="true"/><Option name="Precision" type="int" value="{{ field.decimals }}"/></Option></config></editWidget></field>
    {% endfor %}
  </fieldConfiguration>
  <aliases>
    {% for field in fields %}
    <alias field="{{ field.name }}" name="{{ field.alias }}"/>
    {% endfor %}
  </aliases>
  <attributetableconfig>
    <columns>
      {% for column in columns %}
      <column type="field" name="{{ column.name }}" width="{{ column.width }}" hidden="{{ column.hidden | int }}"/>
      {% endfor %}
    </columns>
  </attributetableconfig>
  <previewExpression>{{ display }}</previewExpression>
  <mapTip enabled="1">{{ tip }}</mapTip>
  {% if shapes | length == 1 %}
  <layerGeometryType>{{ shapes[0] }}</layerGeometryType>
  {% endif %}
</qgis>
